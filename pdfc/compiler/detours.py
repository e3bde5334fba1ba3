"""Shortens a trail. The path that an e-graph finds between two terms often goes out and back again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from pdfc.egraph.proofs import Rewrite, down_to, rewritten
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.applications import holds
from pdfc.rewrites.matching.patterns import instantiate, matches
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.calculus import FUNCTIONS
from pdfc.terms.terms import Term, operator_bits

_REWRITTEN = operator_bits(*FUNCTIONS)


def derived_forwards(goal: Term, trail: Sequence[Rewrite], rules: Sequence[PatternRule]) -> list[Rewrite]:
    """The compiler's equations do not overlap, so from left to right, innermost first, they reach the same term."""
    names = {rule.name for rule in rules}
    by_equations, end = list(takewhile(lambda step: step.rule in names, trail)), goal
    for step in by_equations:
        end = rewritten(end, step)
    forwards = _Forwards(rules, 2 * len(by_equations))
    if forwards.finished(goal, ()) is not end:
        return list(trail)  # as where a user's rule overlaps another
    return [*forwards.steps, *trail[len(by_equations) :]]


class _Forwards:
    def __init__(self, rules: Sequence[PatternRule], most: int) -> None:
        self._rules, self._most, self._facts = rules, most, Facts()
        self.steps: list[Rewrite] = []

    def finished(self, term: Term, path: tuple[int, ...]) -> Term:
        while term.ops & _REWRITTEN and len(self.steps) < self._most:
            term = term.with_args([self.finished(arg, (*path, at)) for at, arg in enumerate(term.args)])
            if (step := self._step(term, path)) is None:
                break
            self.steps.append(step)
            term = step.target
        return term

    def _step(self, term: Term, path: tuple[int, ...]) -> Rewrite | None:
        for rule in self._rules:
            for bindings in matches(rule.left, term):
                if holds(rule, bindings, self._facts):
                    return Rewrite(
                        rule.name, term, instantiate(rule.right, bindings), self._facts, path, bindings
                    )
        return None


@dataclass
class _Place:
    """The terms that have stood at one path, each with the first step that changed it."""

    seen: dict[Term, int] = field(default_factory=dict)
    below: dict[int, _Place] = field(default_factory=dict)


def without_round_trips(start: Term, trail: Sequence[Rewrite]) -> list[Rewrite]:
    """Without the steps after which some subterm is again what it was."""
    steps = list(trail)
    while trip := _round_trip(start, steps):
        first, last, path = trip
        steps[first : last + 1] = [step for step in steps[first:last] if step.path[: len(path)] != path]
    return steps


def _round_trip(term: Term, steps: Sequence[Rewrite]) -> tuple[int, int, tuple[int, ...]] | None:
    """The first and the last step of one, and the path of its subterm."""
    top = _Place()
    for number, step in enumerate(steps):
        after, place = rewritten(term, step), top
        for depth, (old, new) in enumerate(
            zip(down_to(step.path, term), down_to(step.path, after), strict=True)
        ):
            place = place.below.setdefault(step.path[depth - 1], _Place()) if depth else top
            place.seen.setdefault(old, number)
            if new in place.seen:
                return place.seen[new], number, step.path[:depth]
        place.below.clear()
        term = after
    return None
