"""One run of the rules: which are on, what is left of the budget, and the trail of what was done."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pdfc.egraph.blocks import Block
from pdfc.egraph.proofs import Rewrite, Rewritten
from pdfc.egraph.report import Growth, Report, StopReason
from pdfc.egraph.saturation import Problem, Saturation, saturate
from pdfc.errors import UnsoundRuleError
from pdfc.extract.checks import fault_in
from pdfc.limits import INTEGRALS_PER_BUDGET, Limits
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.meter import Meter
from pdfc.rewrites.ruleset import RuleSet
from pdfc.rewrites.stages import Stage
from pdfc.simplifier.plan import plan_of
from pdfc.terms.terms import INTEGRALS, Term, postorder

# What one step costs at most, so that a term with much sharing is not charged as if it were a tree.
_MAX_STEP_COST = 200
# A budget below this bounds the algebra well enough.
_FEW_STEPS = 10_000
_STEPS_FOR_WRITING = 5000
# Writing a result out takes many small steps, whose number its size bounds, so they are not charged.
_FREE = (Stage.SPELL, Stage.FLATTEN, Stage.EVALUATE, Stage.IDENTITY, Stage.STEADY)


class Reach(NamedTuple):
    """How many changes of variable and case splits may stand one inside the other, and in all below the first."""

    depth: int = 5
    in_all: int = 24


# Nearly every integral that closes does so within this, and one that does not takes ten times as long without it.
BRIEF = Reach(depth=2, in_all=3)


class Run:
    """With `explain`, `trail` holds the rewrites that lead to the present term, `offered` every step of a computed
    rule, taken or not, `saturations` every e-graph, and `sources` the pieces and the scope behind each written result.
    `tried` has each term on which equations were tried, in its scope.

    With `watch`, the report has the growth of the e-graphs.
    """

    def __init__(self, rules: RuleSet, limits: Limits, explain: bool = False, watch: bool = False) -> None:
        self.plan = plan_of(rules)
        self.limits, self.reach = limits, Reach()
        self.explain, self.watch = explain, watch
        self.report = Report()
        self.trail: list[Rewrite] = []
        self.offered: list[Rewrite] = []
        self.tried: dict[tuple[Term, Facts], None] = {}
        self.saturations: list[Saturation] = []
        self.sources: dict[Term, tuple[Term, Facts]] = {}
        self.budget = self._algebra_allowed = limits.steps
        self.meter, self._searching_until = Meter(), math.inf
        self.runaways: set[Block] = set()
        self._allowed = self._renewed = False

    def allow_for(self, term: Term) -> None:
        """Once in a run: a long program gets the budget of steps again for each so many integrals."""
        if not self._allowed and term.integrals >= INTEGRALS_PER_BUDGET:
            count = sum(part.op in INTEGRALS for part in postorder(term))
            more = self.limits.steps * (count // INTEGRALS_PER_BUDGET)
            self.budget, self._algebra_allowed = self.budget + more, self._algebra_allowed + more
        self._allowed = True

    @contextmanager
    def free_algebra(self) -> Iterator[None]:
        """For rules whose work the size of the program bounds, and which must leave the budget to the integrals."""
        steps = self.meter.steps
        yield
        self.meter.steps = steps

    def renew_budget(self) -> None:
        """Once in a run: a search that has failed at length leaves half the budget of steps for the next."""
        if not self._renewed:
            self.budget, self._renewed = max(self.budget, self.limits.steps // 2), True
            self._algebra_allowed = max(self._algebra_allowed, self.meter.steps + self.limits.steps // 2)

    def can_integrate(self) -> bool:
        """The algebra inside the rules has a budget as large as that of the steps. Past it, those end too."""
        if self.budget <= 0 or self.meter.steps >= self._algebra_allowed > _FEW_STEPS:
            self.budget = min(self.budget, 0)
            self.report.stop(StopReason.STEP_LIMIT)
        return self.budget > 0

    def start_writing(self) -> None:
        """Even with no budget left, a result gets its values at knots and a readable form."""
        self.budget = max(self.budget, min(self.limits.steps, _STEPS_FOR_WRITING))
        self._searching_until = self.meter.steps + max(self._algebra_allowed, Limits().steps) // 2

    def can_search(self) -> bool:
        """Whether equations may still be tried on the parts of a result."""
        if self.meter.steps >= self._searching_until:
            self.report.stop(StopReason.STEP_LIMIT)
        return self.meter.steps < self._searching_until

    def afford(self, cost: int) -> bool:
        if self.budget <= 0:
            self.report.stop(StopReason.STEP_LIMIT)
            return False
        self.budget -= min(cost, _MAX_STEP_COST)
        return True

    def offers(
        self, stage: Stage, term: Term, facts: Facts, *hints: object, same: bool = False
    ) -> Iterator[Rewritten]:
        """What the computed rules of a stage make of a term, as far as the budget goes.

        With `same`, a rule may offer the term itself.
        """
        for rule in self.plan.computed_for(stage, term.op):
            if not self.afford(0 if stage in _FREE else term.size):
                return
            for result in rule.results(term, facts, *hints):
                if result is not term:
                    if stage is Stage.IDENTITY and (fault := fault_in(result, term)):
                        raise UnsoundRuleError(
                            f"The rule `{rule.name}` turned `{term}` into `{result}`: {fault}."
                        )
                    yield self.step(rule.name, term, result, facts, *hints)
                elif same:
                    yield term, ()

    def apply(self, stage: Stage, term: Term, facts: Facts, *hints: object) -> Term | None:
        """The first offer; None if there is none."""
        offer = next(self.offers(stage, term, facts, *hints), None)
        return offer and self.take(offer)

    def exhaust(self, stage: Stage, term: Term, facts: Facts) -> Term:
        """Take the first offer again and again, until there is none or it leads back."""
        seen = {term}
        while (offer := next(self.offers(stage, term, facts), None)) and offer[0] not in seen:
            term = self.take(offer)
            seen.add(term)
        return term

    def note(self, term: Term, facts: Facts) -> None:
        if self.explain:
            self.tried[term, facts] = None

    def step(self, rule: str, source: Term, target: Term, facts: Facts, *hints: object) -> Rewritten:
        self.report.count(rule)
        if not self.explain:
            return target, ()
        self.offered.append(Rewrite(rule, source, target, facts, hints=hints))
        return target, self.offered[-1:]

    def saturate(self, problem: Problem, checked: bool = True) -> list[Rewritten]:
        """The best term for each root. With `checked`, one that is ill typed or ill scoped is not taken."""
        result = saturate(problem, self.explain, self.watch)
        report = self.report
        report.graphs += 1
        report.iterations += result.iterations
        report.nodes = max(report.nodes, len(result.graph.nodes))
        report.growth += [Growth(report.phase, report.graphs, size) for size in result.sizes]
        report.stop(result.stop_reason)
        for name, count in sorted(result.matches.items()):
            report.count(name, count)
        if self.explain:
            self.saturations.append(result)
        proofs = result.proofs or [[] for _ in result.best]
        return [
            (root, ()) if checked and best is not root and fault_in(best, root) else (best, proof)
            for root, best, proof in zip(problem.roots, result.best, proofs, strict=True)
        ]

    def capture(self, work: Callable[[], Term | None]) -> tuple[Term | None, Sequence[Rewrite]]:
        """Do some work, and take its rewrites off the trail."""
        mark = len(self.trail)
        result = work()
        steps = self.trail[mark:]
        del self.trail[mark:]
        return result, steps

    def after(self, start: Rewritten, work: Callable[[Term], Term]) -> Rewritten:
        """Go on from a rewritten term, and keep the rewrites off the trail."""
        if not self.explain:
            return work(start[0]), start[1]
        result, steps = self.capture(lambda: work(start[0]))
        return result or start[0], [*start[1], *steps]

    def take(self, rewritten: Rewritten) -> Term:
        if self.explain:
            self.trail += rewritten[1]
        return rewritten[0]

    def inside(self, term: Term, position: int, work: Callable[[Term], Term]) -> Term:
        """Rewrite one argument."""
        mark = len(self.trail)
        new = work(term.args[position])
        if self.explain:
            self.trail[mark:] = [step.under(position) for step in self.trail[mark:]]
        args = term.args
        return (
            term if new is args[position] else term.with_args([*args[:position], new, *args[position + 1 :]])
        )

    def replace_parts(self, term: Term, parts: Mapping[Term, Rewritten], using: int = -1) -> Term:
        """Replace the outermost occurrences of some subterms, each of which has an operator of `using`."""
        done = dict(parts)
        for part in postorder(term, skip=parts, using=using):
            args = [done.get(arg) or (arg, ()) for arg in part.args]
            steps = (
                [step.under(at) for at, (_, found) in enumerate(args) for step in found]
                if self.explain
                else ()
            )
            done[part] = part.with_args([new for new, _ in args]), steps
        return self.take(done[term])
