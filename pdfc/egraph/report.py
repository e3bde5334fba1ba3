"""What a run did."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple


class StopReason(StrEnum):
    SATURATED = "saturated"
    NODE_LIMIT = "node limit"
    ITERATION_LIMIT = "iteration limit"
    STEP_LIMIT = "step limit"

    def __repr__(self) -> str:
        return repr(self.value)


class Growth(NamedTuple):
    """The size of an e-graph after an iteration. `graph` numbers the e-graphs of a run."""

    phase: str
    graph: int
    nodes: int


@dataclass
class Report:
    """`stop_reason` is the first budget that ran out, if any did. `nodes` is the size of the largest e-graph.

    `times` has the seconds of each phase, and `matches` the count of each rule that matched.
    `growth` is filled only for the page of a comparison.
    """

    stop_reason: StopReason = StopReason.SATURATED
    iterations: int = 0
    nodes: int = 0
    graphs: int = 0
    times: dict[str, float] = field(default_factory=dict)
    matches: dict[str, int] = field(default_factory=dict)
    growth: list[Growth] = field(default_factory=list, repr=False)
    phase: str = field(default="simplify", repr=False, compare=False)

    def stop(self, reason: StopReason) -> None:
        if self.stop_reason is StopReason.SATURATED:
            self.stop_reason = reason

    def count(self, rule: str, matches: int = 1) -> None:
        self.matches[rule] = self.matches.get(rule, 0) + matches

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        start, self.phase = time.perf_counter(), phase
        yield
        self.times[phase] = self.times.get(phase, 0.0) + time.perf_counter() - start

    def __str__(self) -> str:
        times = ", ".join(f"{phase} {seconds * 1000:.1f} ms" for phase, seconds in self.times.items())
        return (
            f"{self.stop_reason} after {self.iterations} iterations in {self.graphs} e-graphs "
            f"of at most {self.nodes} nodes; {sum(self.matches.values())} matches of {len(self.matches)} rules; {times}"
        )
