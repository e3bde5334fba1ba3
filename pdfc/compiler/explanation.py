"""The steps from a program to its density."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import overload

from pdfc.compiler.compiled import Compiled, compile_program
from pdfc.egraph.proofs import Rewrite
from pdfc.stack import deep_recursion
from pdfc.terms.terms import Term

_SHOWN_SIZE, _SHOWN_CHARACTERS = 2000, 400


@dataclass(frozen=True)
class Step:
    """One application of `rule`, which turns the whole term `before` into `after`.

    `rewrite` has the subterm that changed, its path, and what is needed to apply the rule again.
    """

    rule: str
    before: Term
    after: Term
    phase: str
    rewrite: Rewrite = field(repr=False, compare=False)

    def __str__(self) -> str:
        direction = ", right to left" if self.rewrite.backwards else ""
        return f"{self.rule}{direction}\n      {_brief(self.rewrite.source)}\n   => {_brief(self.rewrite.target)}"


class Explanation(Sequence[Step]):
    """The steps of the phase `derive`, which end at `d.raw`, then those of `simplify`, which end at `d.expr`.

    With `normalize=True` the derivation ends at the numerator of `d.raw`.
    """

    def __init__(self, steps: Sequence[Step], result: Term) -> None:
        self._steps, self._result = tuple(steps), result

    @overload
    def __getitem__(self, index: int) -> Step: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Step]: ...
    def __getitem__(self, index: int | slice) -> Step | Sequence[Step]:
        return self._steps[index]

    def __len__(self) -> int:
        return len(self._steps)

    def __str__(self) -> str:
        lines = []
        for number, step in enumerate(self._steps):
            if number == 0 or step.phase != self._steps[number - 1].phase:
                lines.append(f"{step.phase.title()}: {_brief(step.before)}")
            lines.append(f"{number + 1:>4}. {step}")
        return "\n".join([*lines, f"Result: {_brief(self._result)}"])

    __repr__ = __str__


def _brief(term: Term) -> str:
    text = str(term) if term.size <= _SHOWN_SIZE else f"(a term of {term.size} nodes)"
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]} ..."


def explain(compiled: Compiled) -> Explanation:
    """Compiling is deterministic, so it is done again, this time with a trail."""
    again, trace = compile_program(compiled.program, compiled.options, explain=True)
    with deep_recursion():
        derived = steps_of(trace.goal, trace.derivation.trail, "derive")
        return Explanation(
            [*derived, *steps_of(again.raw, trace.simplification.trail, "simplify")], again.expr
        )


def steps_of(term: Term, trail: Sequence[Rewrite], phase: str) -> list[Step]:
    steps = []
    for rewrite in trail:
        steps.append(Step(rewrite.rule, term, _rewritten(term, rewrite), phase, rewrite))
        term = steps[-1].after
    return steps


def _rewritten(term: Term, rewrite: Rewrite) -> Term:
    ancestors = [term]
    for position in rewrite.path:
        ancestors.append(ancestors[-1].args[position])
    assert ancestors.pop() is rewrite.source, f"the trail has lost its place at {rewrite.rule}"
    term = rewrite.target
    for parent, position in zip(reversed(ancestors), reversed(rewrite.path), strict=True):
        term = parent.with_args([*parent.args[:position], term, *parent.args[position + 1 :]])
    return term
