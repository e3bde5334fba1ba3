"""The steps from a program to its density."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import overload

from pdfc.compiler.cautions import compiling_again
from pdfc.compiler.compiled import Compiled, Trace, compile_program
from pdfc.compiler.detours import derived_forwards, without_round_trips
from pdfc.egraph.proofs import Rewrite, rewritten
from pdfc.errors import UsageError
from pdfc.simplifier import phases
from pdfc.stack import deep_recursion
from pdfc.terms.terms import Term

PHASES = ("derive", "simplify")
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

    @property
    def names(self) -> list[str]:
        """The rule of each step."""
        return [step.rule for step in self._steps]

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


def explain(compiled: Compiled, phase: str | None = None) -> Explanation:
    """Compiling is deterministic, so it is done again, this time with a trail."""
    if phase not in (None, *PHASES):
        raise UsageError(
            f"There is no phase {phase!r:.80}.", advice='The phases are "derive" and "simplify".'
        )
    with compiling_again():
        return explanation_of(*compile_program(compiled.program, compiled.options, explain=True), phase)


def explanation_of(compiled: Compiled, trace: Trace, phase: str | None = None) -> Explanation:
    steps = []
    with deep_recursion():
        if phase != "simplify":
            equations = trace.derivation.plan.equations(phases.DERIVE).patterns
            steps += steps_of(
                trace.goal, derived_forwards(trace.goal, trace.derivation.trail, equations), "derive"
            )
        if phase != "derive":
            steps += steps_of(compiled.raw, trace.simplification.trail, "simplify")
    return Explanation(steps, trace.derived if phase == "derive" else compiled.expr)


def steps_of(term: Term, trail: Sequence[Rewrite], phase: str) -> list[Step]:
    steps = []
    for rewrite in without_round_trips(term, trail):
        steps.append(Step(rewrite.rule, term, rewritten(term, rewrite), phase, rewrite))
        term = steps[-1].after
    return steps
