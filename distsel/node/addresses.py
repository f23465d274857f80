"""Addresses: sensors are 0..J-1 and access points follow, in two bytes as in IEEE 802.15.4."""

from __future__ import annotations

from typing import Any

ADDRESS_BITS = 16
NOBODY = (1 << ADDRESS_BITS) - 1  # in place of an address


def join(first: Any, address: Any) -> Any:
    """One whole number that sorts by `first`, and then by the address.

    An edge's name is its owner joined with its peer.
    """
    return (first << ADDRESS_BITS) + address


def split(joined: Any) -> tuple[Any, Any]:
    return joined >> ADDRESS_BITS, joined & NOBODY
