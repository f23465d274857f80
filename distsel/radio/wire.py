"""The wire format. The ledger counts the bytes of this encoding.

A message is a run of sections. A section is one byte, the topic's place in the method's list of
topics, and then the topic's record: packed, little-endian, with no padding. A record of variable
length is a two-byte count of bytes and then that many. A record that is Python `bytes` has a count
of one byte, or 255 and then a count of four. Addresses are in the frame's header.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from distsel.node.contract import Indices, Records

Topics = Mapping[str, np.dtype[Any]]
TAG_BYTES, COUNT_BYTES = 1, 2


def is_variable(record: np.dtype[Any]) -> bool:
    return record.names == ("length", "data")


def section_bytes(record: np.dtype[Any], records: Records) -> int | Indices:
    """The encoded size of each of these records."""
    if record.hasobject:
        lengths = np.fromiter(map(len, records), np.intp, len(records))
        return TAG_BYTES + np.where(lengths < 255, 1, 5) + lengths
    if is_variable(record):
        return records["length"].astype(np.intp) + (TAG_BYTES + COUNT_BYTES)
    return TAG_BYTES + record.itemsize
