"""The wire format as real bytes: the independent check of what the ledger counts."""

import numpy as np

from distsel.radio.wire import COUNT_BYTES, TAG_BYTES, is_variable


def encode(topics, sections):
    """One message, from one record a topic."""
    message = b""
    for tag, (topic, record) in enumerate(topics.items()):
        if topic in sections and record.hasobject:
            size = len(sections[topic])
            count = bytes([size]) if size < 255 else b"\xff" + size.to_bytes(4, "little")
            message += bytes([tag]) + count + sections[topic]
        elif topic in sections:
            value = np.asarray(sections[topic]).astype(record.base, casting="equiv")
            end = COUNT_BYTES + int(value["length"]) if is_variable(record) else None
            message += bytes([tag]) + value.tobytes()[:end]
    return message


def decode(topics, message):
    names, sections, at = list(topics), {}, 0
    while at < len(message):
        if message[at] >= len(names):
            raise ValueError(f"Byte {at} names no topic.")
        topic, at = names[message[at]], at + TAG_BYTES
        record = topics[topic]
        if record.hasobject:
            size, at = message[at], at + 1
            if size == 255:
                size, at = int.from_bytes(message[at : at + 4], "little"), at + 4
            sections[topic], at = message[at : at + size], at + size
            continue
        size = record.itemsize
        if is_variable(record):
            size = COUNT_BYTES + int.from_bytes(message[at : at + COUNT_BYTES], "little")
        if size > record.itemsize or at + size > len(message):
            raise ValueError(f"The section at byte {at - TAG_BYTES} has the wrong length.")
        body = message[at : at + size].ljust(record.itemsize, b"\0")
        sections[topic], at = np.frombuffer(body, record)[0], at + size
    return sections
