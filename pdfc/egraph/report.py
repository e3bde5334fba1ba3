"""What a run did."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import NamedTuple

_QUICK_TO_EXPLAIN = 3000  # matches; printing the report of a longer run does not repeat that run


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

    `times` has the seconds of each phase. `matches` counts each use of a rule in the search, also where the search
    only assumed its condition, or came to nothing. `fired` counts the uses that lead to the result.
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

    def counting(self, fired: Callable[[], dict[str, int]]) -> Report:
        """A copy that knows how to find `fired`."""
        twin = copy.copy(self)
        vars(twin)["_fired"] = fired
        return twin

    @property
    def fired(self) -> dict[str, int]:
        """The steps of the explanation, by rule. To find them, the program is compiled once more."""
        found: dict[str, int] = vars(self)["_fired"]()
        return found

    @property
    def _shows_fired(self) -> bool:
        return "_fired" in vars(self) and sum(self.matches.values()) <= _QUICK_TO_EXPLAIN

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
        fired = (
            f", {sum(self.fired.values())} steps by {len(self.fired)} that fired" if self._shows_fired else ""
        )
        return (
            f"{self.stop_reason} after {self.iterations} iterations in {self.graphs} e-graphs "
            f"of at most {self.nodes} nodes; {sum(self.matches.values())} matches of {len(self.matches)} rules"
            f"{fired}; {times}"
        )

    def __repr__(self) -> str:
        shown = [part.name for part in fields(self) if part.repr] + ["fired"] * self._shows_fired
        return f"Report({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"
