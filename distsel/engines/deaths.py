"""Sensors that die during a run: what happens to them, and what their neighbours' radios notice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from distsel.node.contract import (
    GONE,
    Block,
    Inbox,
    Kept,
    Mask,
    Observed,
    Post,
    Program,
    Proof,
    Status,
    Vector,
)

NEVER = 2**62


class Mortal:
    """A program whose rows send and hear nothing from the round in which they die."""

    def __init__(
        self, program: Program, block: Block, deaths: Mapping[int, int], notice_rounds: int
    ) -> None:
        self._program, self._owners = program, block.owners
        self._dies_at, peers_die_at = (
            np.array([deaths.get(address, NEVER) for address in addresses.tolist()], dtype=np.intp)
            for addresses in (block.addresses, block.peers)
        )
        self._noticed_at = peers_die_at + notice_rounds
        self._alive = np.ones(block.size, dtype=bool)
        self.topics, self.progress = program.topics, program.progress
        self.status, self.stage = program.status, program.stage

    def step(self, round_: int, inbox: Inbox, awake: Mask | None = None) -> Sequence[Post]:
        if len(gone := np.flatnonzero(self._noticed_at <= round_)):
            self._noticed_at[gone] = NEVER
            inbox = {**inbox, GONE: Post(GONE, gone, gone)}
        self._alive = alive = round_ < self._dies_at
        program = self._program
        posts = [post.only(alive[self._owners[post.edges]]) for post in program.step(round_, inbox)]
        self.status = np.where(alive, program.status, Status.DEAD)
        self.stage, self.progress = program.stage * alive, program.progress
        return [post for post in posts if len(post.edges)]

    def listening(self, round_: int) -> Mask:
        return self._program.listening(round_) & (round_ < self._dies_at)[self._owners]

    def plan(self) -> tuple[Vector, Vector]:
        rates, probabilities = self._program.plan()
        return rates * self._alive, probabilities * self._alive[self._owners]

    def observed(self) -> Observed:
        return {
            name: {row: value for row, value in by_row.items() if self._alive[row]}
            for name, by_row in self._program.observed().items()
        }

    def kept(self) -> Kept | None:
        return self._program.kept()

    def proof(self) -> Proof | None:
        return self._program.proof()
