"""One run of the rules: which are on, what is left of the budget, and the trail of what was done."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache

from pdfc.egraph.egraph import Block
from pdfc.egraph.proofs import Rewrite
from pdfc.egraph.report import Growth, Report, StopReason
from pdfc.egraph.saturation import Problem, Saturation, saturate
from pdfc.extract.checks import fault_in
from pdfc.limits import INTEGRALS_PER_BUDGET, Limits
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import ARITHMETIC
from pdfc.rewrites.matching.patterns import Bindings, instantiate, is_hole
from pdfc.rewrites.rule import ComputedRule, FoldRule, PatternRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.terms.calculus import FORMS
from pdfc.terms.terms import INF, INTEGRALS, NEG_INF, Term, operator_bits, postorder

# A new term and the rewrites that lead to it.
Rewritten = tuple[Term, Sequence[Rewrite]]

# What one step costs at most, so that a term with much sharing is not charged as if it were a tree.
_MAX_STEP_COST = 200
_OPENING = ("function", "pair")


class Plan:
    """The rules of a set, sorted by the phases that run them."""

    def __init__(self, rules: RuleSet) -> None:
        builtin = RuleSet.default()
        names = {rule.name for rule in rules}
        self.computed = {
            r.name: r for r in rules if isinstance(r, ComputedRule) and names.issuperset(r.needs)
        }
        patterns = [rule for rule in rules if not isinstance(rule, ComputedRule)]
        compiling = [r for r in patterns if isinstance(r, PatternRule) and r.left.op in FORMS]
        logarithmic = [r for r in patterns if r.group == "logspace"]
        others = [r for r in patterns if r not in compiling and r.group != "logspace"]
        self.own = [rule for rule in others if rule not in builtin]
        self.compile: list[Block] = [Block(compiling)] if compiling else []
        self.builtin_compiler = all(rule in builtin for rule in compiling)
        self.logspace: list[Block] = [Block(logarithmic)] if logarithmic else []
        equations = [r for r in others if isinstance(r, PatternRule)]
        # A user's entry comes first, and those that bring in an incomplete gamma or beta function last.
        self.last_resorts = {
            r for r in equations if r.left.integrals and r not in self.own and _is_last_resort(r)
        }
        table = sorted(
            (rule for rule in equations if rule.left.op in INTEGRALS),
            key=lambda rule: (rule not in self.own, rule in self.last_resorts),
        )
        self.opening: dict[str, list[PatternRule]] = {}
        for rule in equations:
            if rule.group in _OPENING and rule not in self.own:
                self.opening.setdefault(rule.left.op, []).append(rule)
        self.operators_of = {
            group: operator_bits(*(r.left.op for r in equations if r.group == group)) for group in _OPENING
        }
        self.general = _blocks((r for r in others if r in self.own or r not in table), self.own)
        # The operators that make it worth saturating a factor again under its guard.
        self.conditional = {
            part.op
            for rule in equations
            if rule.conditions and (rule.group == "shorten" or rule in self.own)
            for part in postorder(rule.left)
            if part.args and (rule in self.own or part.op not in ARITHMETIC)
        }
        general = [rule for block in self.general for rule in block]
        self.by_operator = _by_operator(general)
        self.shortening = _by_operator(r for r in general if r in self.own or not _opens_up(r))
        self.all = _blocks(others, self.own)
        self._tables: dict[tuple[object, ...], list[PatternRule]] = {}
        for rule in table:
            self._tables.setdefault(_outline(rule.left), []).append(rule)

    def table_for(self, term: Term) -> list[PatternRule]:
        """The entries with the same binder and infinite bounds as an integral."""
        return self._tables.get(_outline(term), [])


def _opens_up(rule: PatternRule | FoldRule) -> bool:
    return isinstance(rule, PatternRule) and rule.group == "function" and rule.right.size > rule.left.size


def _by_operator(rules: Iterable[PatternRule | FoldRule]) -> dict[str, Block]:
    found: dict[str, list[PatternRule | FoldRule]] = {}
    for rule in rules:
        found.setdefault(rule.op if isinstance(rule, FoldRule) else rule.left.op, []).append(rule)
    return {op: Block(members) for op, members in found.items()}


def _outline(integral: Term) -> tuple[object, ...]:
    return integral.op, *(bound if bound in (INF, NEG_INF) else None for bound in integral.args[1:-1])


def _is_last_resort(rule: PatternRule) -> bool:
    introduced = {part.op for part in postorder(rule.right)} - {part.op for part in postorder(rule.left)}
    return bool(introduced & {"gammainc", "betainc", "digamma"})


def _blocks(rules: Iterable[PatternRule | FoldRule], own: Sequence[PatternRule | FoldRule]) -> list[Block]:
    """A block for each built-in group. A user's rule may explode, so each is one that can rest on its own."""
    groups: dict[object, list[PatternRule | FoldRule]] = {}
    for rule in rules:
        groups.setdefault(rule if rule in own else rule.group, []).append(rule)
    return [Block(group) for group in groups.values()]


@lru_cache(maxsize=16)
def plan_of(rules: RuleSet) -> Plan:
    return Plan(rules)


class Run:
    """With `explain`, `trail` holds every rewrite made so far, and `saturations` every e-graph.

    With `watch`, the report has the growth of the e-graphs.
    """

    def __init__(self, rules: RuleSet, limits: Limits, explain: bool = False, watch: bool = False) -> None:
        self.plan = plan_of(rules)
        self.limits = limits
        self.explain, self.watch = explain, watch
        self.report = Report()
        self.trail: list[Rewrite] = []
        self.saturations: list[Saturation] = []
        self.budget = limits.steps
        self._allowed = False

    def allow_for(self, term: Term) -> None:
        """Once in a run: a long program gets the budget of steps again for each so many integrals."""
        if not self._allowed and term.integrals >= INTEGRALS_PER_BUDGET:
            count = sum(part.op in INTEGRALS for part in postorder(term))
            self.budget += self.limits.steps * (count // INTEGRALS_PER_BUDGET)
        self._allowed = True

    def afford(self, cost: int) -> bool:
        if self.budget <= 0:
            self.report.stop(StopReason.STEP_LIMIT)
            return False
        self.budget -= min(cost, _MAX_STEP_COST)
        return True

    def apply(self, name: str, term: Term, facts: Facts, *hints: object) -> Term | None:
        """The result of a computed rule; None if it is off, changes nothing or is past the budget."""
        rule = self.plan.computed.get(name)
        if rule is None or not self.afford(term.size):
            return None
        result = rule.apply(term, facts, *hints)
        if result is None or result is term:
            return None
        self.note(name, term, result, facts, *hints)
        return result

    def note(self, name: str, source: Term, target: Term, facts: Facts, *hints: object) -> None:
        self.report.count(name)
        if self.explain:
            self.trail.append(Rewrite(name, source, target, facts, hints=hints))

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

    def fire(self, instances: Sequence[tuple[PatternRule, Term, Bindings]], facts: Facts) -> list[Rewritten]:
        """Run pattern rules on instances of their left sides whose conditions are proved, in one e-graph."""
        roots = [instance for _, instance, _ in instances]
        if not instances or not self.afford(10 * len(instances)):
            return [(root, ()) for root in roots]
        values = (value for _, _, bindings in instances for value in bindings.values())
        bound = {value for value in values if value.args or value.op == "num"}
        problem = Problem(
            roots,
            list(dict.fromkeys(Block([rule]) for rule, _, _ in instances)),
            facts,
            self.limits,
            proved=[(rule, bindings) for rule, _, bindings in instances],
            # What a pattern variable stands for is of no concern to the rule, and may be large.
            opaque=bound - _spelled_out(instances),
            directed=True,
        )
        return self.saturate(problem, checked=False)

    def capture(self, work: Callable[[], Term | None]) -> tuple[Term | None, Sequence[Rewrite]]:
        """Do some work, and take its rewrites off the trail."""
        mark = len(self.trail)
        result = work()
        steps = self.trail[mark:]
        del self.trail[mark:]
        return result, steps

    def take(self, rewritten: Rewritten) -> Term:
        self.trail += rewritten[1]
        return rewritten[0]

    def inside(self, term: Term, position: int, work: Callable[[Term], Term]) -> Term:
        """Rewrite one argument."""
        mark = len(self.trail)
        new = work(term.args[position])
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


def _spelled_out(instances: Sequence[tuple[PatternRule, Term, Bindings]]) -> set[Term]:
    """The subterms that the left side of some rule, or a condition that egglog checks, looks into."""
    found = set()
    for rule, _, bindings in instances:
        found |= {instantiate(part, bindings) for part in postorder(rule.left) if not is_hole(part)}
        tested = [
            hole for condition in rule.conditions if condition.op == "number" for hole in condition.args
        ]
        found |= {instantiate(hole, bindings) for hole in tested}
    return found
