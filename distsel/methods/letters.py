"""A user's `Sensor`'s messages: from payloads to the posts on the air, and back to its mail."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, pairwise, repeat
from operator import attrgetter
from typing import Any

import numpy as np

from distsel.errors import InputError
from distsel.methods.custom import Mail, Message, Payload
from distsel.node.contract import Block, Inbox, Post

TOPICS = [f"{form} {way}" for form in ("doubles", "bytes") for way in ("to all", "to one")]
_message = partial(tuple.__new__, Message)  # as Message._make, which takes three times as long


class Outbox:
    """One round's messages."""

    def __init__(self, record: np.dtype[Any]) -> None:
        self._record, (self._most,) = record, record["data"].shape
        # By topic: some edges, their messages' length, and those messages end to end.
        self._batches: dict[str, list[tuple[Sequence[int], int, bytes]]] = {t: [] for t in TOPICS}

    def broadcast(self, edges: Sequence[int], payload: Payload) -> None:
        form, body = self._encoded(payload)
        self._batches[f"{form} to all"].append((edges, len(body), body * len(edges)))

    def unicast(self, edges: Sequence[int], payloads: Sequence[Payload]) -> None:
        """Numbers of one shape, as most are, go together."""
        if not any(map(isinstance, payloads, repeat(bytes))):
            with suppress(TypeError, ValueError, OverflowError):
                bodies = np.array(payloads, "<f8").tobytes()
                if (length := len(bodies) // len(edges)) <= self._most:
                    return self._batches["doubles to one"].append((edges, length, bodies))
        for edge, payload in zip(edges, payloads, strict=True):
            form, body = self._encoded(payload)
            self._batches[f"{form} to one"].append(([edge], len(body), body))

    def _encoded(self, payload: Payload) -> tuple[str, bytes]:
        try:
            is_bytes = isinstance(payload, bytes)
            body = payload if isinstance(payload, bytes) else np.asarray(payload, "<f8").tobytes()
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"a payload is a {type(payload).__name__} that is no array of numbers. "
                "Send a flat list of numbers, an array or bytes"
            ) from None
        if len(body) > self._most:
            raise InputError(f"a message has {len(body)} bytes. Raise the class's max_bytes")
        return "bytes" if is_bytes else "doubles", body

    def posts(self) -> list[Post]:
        posts = [self._post(topic) for topic, batches in self._batches.items() if batches]
        return [post for post in posts if len(post.edges)]

    def _post(self, topic: str) -> Post:
        groups, lengths, bodies = zip(*self._batches[topic], strict=True)
        edges = np.fromiter(chain.from_iterable(groups), np.intp)
        records, longest = np.zeros(len(edges), self._record), max(lengths)
        records["length"] = np.repeat(lengths, list(map(len, groups)))
        filled = np.arange(longest) < records["length"][:, None]
        records["data"][:, :longest][filled] = np.frombuffer(b"".join(bodies), np.uint8)
        return Post(topic, edges, records, topic.endswith("all"))


def mail_by_row(block: Block, round_: int, inbox: Inbox) -> list[Mail]:
    """Each row's messages as they arrived, in an order that is the same on both engines."""
    if not inbox:
        return [Mail({}, {}) for _ in range(block.size)]
    payloads = [payload for post in inbox.values() for payload in _payloads(post)]
    columns = np.hstack([_columns(post, round_) for post in inbox.values()])
    order = np.lexsort([*columns, block.owners[columns[2]]])
    to_all, sent, edges, _ = columns[:, order]
    fields = block.peers[edges].tolist(), sent.tolist(), (to_all > 0).tolist()
    messages = tuple(
        map(_message, zip(*fields, map(payloads.__getitem__, order.tolist()), strict=True))
    )
    starts = np.searchsorted(block.owners[edges], np.arange(block.size + 1)).tolist()
    late = any(post.sent is not None for post in inbox.values())
    return [_mail(messages[first:last], late) for first, last in pairwise(starts)]


def _columns(post: Post, round_: int) -> np.ndarray:
    """The keys to sort by, from the least to the most significant."""
    columns = np.full((4, len(post.edges)), round_ - 1)
    columns[0], columns[2] = post.topic.endswith("all"), post.edges
    if post.sent is not None:
        columns[1], columns[3] = post.sent, post.arrived
    return columns


def _payloads(post: Post) -> list[Any]:
    """Copies: a view would lead back to the other sensors' mail."""
    lengths = post.records["length"].tolist()
    data = post.records["data"][:, : max(lengths)]
    if post.topic.startswith("bytes"):
        return [one[:n].tobytes() for one, n in zip(data, lengths, strict=True)]
    doubles = data.copy().view("<f8")
    if min(lengths) == max(lengths):
        return list(map(np.ndarray.copy, doubles))
    return [one[: n // 8].copy() for one, n in zip(doubles, lengths, strict=True)]


def _mail(messages: tuple[Message, ...], late: bool) -> Mail:
    by_sender = sorted(messages, key=attrgetter("sender", "sent")) if late else messages
    unicasts, broadcasts = kinds = dict[int, Any](), dict[int, Any]()
    for sender, _, is_broadcast, payload in by_sender:
        kinds[is_broadcast][sender] = payload
    return Mail(broadcasts, unicasts, messages)
