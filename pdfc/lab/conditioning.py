"""Equations that `discover` finds to hold only under a simple condition."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations

from pdfc.lab.enumeration import Enumerator, Fingerprint
from pdfc.terms.terms import ZERO, Term, make

_FEWEST_SAMPLES = 5


@dataclass
class _Case:
    """`classes` has the terms by their values on the `samples`; those in `reducible` equal a smaller one there."""

    conditions: tuple[Term, ...]
    samples: list[int]
    classes: dict[Fingerprint, list[tuple[Term, int]]] = field(default_factory=dict)
    reducible: set[Term] = field(default_factory=set)

    @property
    def mask(self) -> int:
        return sum({x.mask for condition in self.conditions for x in condition.variables})


def _conditions(numbers: Sequence[Term]) -> Iterator[tuple[Term, ...]]:
    """Each before those that imply it."""
    yield from ((make("ne", x, ZERO),) for x in numbers)
    for op in ("le", "lt"):
        yield from ((make(op, *sides),) for x in numbers for sides in ((ZERO, x), (x, ZERO)))
    yield from ((make("le", x, y),) for x, y in permutations(numbers, 2))
    for op in ("le", "lt"):
        yield from ((make(op, ZERO, x), make(op, ZERO, y)) for x, y in combinations(numbers, 2))


class Cases:
    """`holds` judges an equation under some conditions."""

    def __init__(self, enumerator: Enumerator, holds: Callable[[Term, Term, Sequence[Term]], bool]) -> None:
        self._enumerator, self._holds = enumerator, holds
        cases = (_Case(each, enumerator.samples_where(each)) for each in _conditions(enumerator.numbers))
        self._cases = [case for case in cases if len(case.samples) >= _FEWEST_SAMPLES]

    def add(self, term: Term, size: int) -> None:
        """A term that equals no smaller one everywhere. It gets a rule under each weakest condition that gives one."""
        sort, *values = self._enumerator.fingerprint(term) or (None,)
        covered: list[set[int]] = []
        for case in self._cases:
            if any(set(case.samples) <= wider for wider in covered) or not case.reducible.isdisjoint(
                term.args
            ):
                case.reducible.add(term)
                covered.append(set(case.samples))
                continue
            peers = case.classes.setdefault((sort, *(values[at] for at in case.samples)), [])
            smaller = [peer for peer, nodes in peers if nodes < size and not case.mask & ~term.mask]
            if any(self._holds(term, peer, case.conditions) for peer in smaller[:2]):
                case.reducible.add(term)
                covered.append(set(case.samples))
            else:
                peers.append((term, size))
