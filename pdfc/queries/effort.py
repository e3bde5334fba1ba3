"""The simplifier as queries use it: to remove integrals, within a budget that several terms may share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pdfc.compiler.compiled import Options
from pdfc.limits import Limits
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.terms import Term, nesting


class Effort:
    """By the built-in rules and the user's own: switching a rule off should not slow a query down.

    It has a `share` of the steps of a compile, or of the default ones if these are more.
    """

    def __init__(self, options: Options, share: float) -> None:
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
        if self._steps <= 0:
            return term
        run = Run(self._rules, replace(self._limits, steps=self._steps))
        with deep_recursion():
            result = Simplifier(run).remove_integrals(term)
        self._steps = min(self._steps, run.budget) - run.meter.steps
        # Work that stopped half way has mostly made the term longer.
        return term if run.budget <= 0 and nesting(result) >= nesting(term) else result
