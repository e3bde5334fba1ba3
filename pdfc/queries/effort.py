"""The simplifier as queries use it: to remove integrals, within a budget that several terms may share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pdfc.compiler.compiled import Options
from pdfc.limits import Limits
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.run import BRIEF, Reach, Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.terms import Term, nesting, postorder, replaced, substitute, var


class Effort:
    """By the built-in rules and the user's own: switching a rule off should not slow a query down.

    It has a `share` of the steps of a compile, or of the default ones if these are more. One that `is_brief`
    follows no long chain of detours.
    """

    def __init__(self, options: Options, share: float, is_brief: bool = False) -> None:
        self._reach = BRIEF if is_brief else Reach()
        self._rules = RuleSet.default()
        if options.rules is not None:
            self._rules += RuleSet(rule for rule in options.rules if rule.name not in self._rules)
        self._limits = max(options.limits, Limits(), key=lambda limits: limits.steps)
        self._steps = int(self._limits.steps * share)

    def written(self, term: Term, variables: Sequence[Term]) -> Term:
        """The shortest form, with the same value at every point. `variables` are written first."""
        run = Run(self._rules, replace(self._limits, steps=self._steps))
        with deep_recursion():
            return Simplifier(run).density(term, variables, generic=False)

    def reduced(self, term: Term) -> Term:
        """What stays round the results of a loop is tried again with names for them, which make it small."""
        steps, result = self._steps, self._reduced(term)
        if not (nesting(result) and result.uses("loop")):
            return result
        results = [part for part in postorder(result) if _is_of_loop(part) and not part.mask & ~result.mask]
        names = {part: var(f"%result{at}", part.type) for at, part in enumerate(results)}
        self._steps = max(self._steps, steps // 2)
        named = substitute(
            self._reduced(replaced(result, names)), {name: part for part, name in names.items()}
        )
        return named if nesting(named) < nesting(result) else result

    def _reduced(self, term: Term) -> Term:
        if self._steps <= 0:
            return term
        run = Run(self._rules, replace(self._limits, steps=self._steps))
        run.reach = self._reach
        with deep_recursion():
            result = Simplifier(run).remove_integrals(term)
        self._steps = min(self._steps, run.budget) - run.meter.steps
        # Work that stopped half way has mostly made the term longer.
        return term if run.budget <= 0 and nesting(result) >= nesting(term) else result


def _is_of_loop(term: Term) -> bool:
    """Whether it is a number in the final state of a loop."""
    whole = term
    while whole.op in ("fst", "snd"):
        whole = whole.args[0]
    return whole.op == "loop" and term.type.numeric
