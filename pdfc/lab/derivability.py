"""Do the other rules imply a rule already?"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Literal

from pdfc.egraph.blocks import Block
from pdfc.egraph.report import StopReason
from pdfc.egraph.saturation import Problem, saturate
from pdfc.errors import UsageError
from pdfc.lab.arguments import Rules, rule_set
from pdfc.lab.soundness.compiler import is_compiler_rule
from pdfc.lab.soundness.instances import Instances
from pdfc.limits import Limits
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.patterns import Bindings, holes, instantiate, matches
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier import phases
from pdfc.simplifier.plan import plan_of
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.operators import PREDICATES
from pdfc.terms.terms import ZERO, Term, make, num, product, summed, var
from pdfc.terms.types import INT

Answer = Literal["yes", "no", "unknown"]

_PHASES = (phases.RESULT, phases.TABLE, phases.REDUCE, phases.SEPARATE, phases.DERIVE, phases.LOG_SPACE)


def derivable(
    rule: Rules, rules: Rules = None, *, computed: bool = False, limits: Limits | None = None
) -> Answer:
    """Whether the sides of `rule` meet under its conditions, by `rules` less the one of its name.

    "no" means that the e-graph saturated, and "unknown" that it ran out of budget. Only equations and folds
    count, unless `computed` is set: then so does whatever the whole simplifier can show.
    """
    chosen = rule_set(rules)
    goal = _single(rule, chosen)
    others = chosen.where(lambda other: other.name != goal.name)
    with deep_recursion():
        answer = by_equations(goal, blocks_of(others), limits or Limits())
        return "yes" if computed and answer != "yes" and by_simplifier(goal, others) else answer


def _single(rule: Rules, using: RuleSet) -> PatternRule:
    found = list(rule_set(rule, using=using)) if rule is not None else []
    if len(found) != 1:
        raise UsageError(f"`derivable` takes one rule, not {len(found)}.", advice="Call it for each.")
    if not isinstance(found[0], PatternRule):
        raise UsageError(f"`{found[0].name}` is computed, so it has no two sides that could meet.")
    return found[0]


def blocks_of(rules: RuleSet) -> list[Block]:
    plan = plan_of(rules)
    return [block for phase in _PHASES for block in plan.equations(phase).together]


def by_equations(rule: PatternRule, blocks: Sequence[Block], limits: Limits) -> Answer:
    bindings, opaque = _stand_ins(rule)
    left, right = instantiate(rule.left, bindings), instantiate(rule.right, bindings)
    conditions = [instantiate(condition, bindings) for condition in rule.all_conditions]
    facts = _assumed(conditions, Facts())
    patterns = (other for block in blocks for other in block if isinstance(other, PatternRule))
    if facts is None or any(_covers(other, left, right, conditions, facts) for other in patterns):
        return "yes"
    result = saturate(Problem([left, right], blocks, facts, limits, opaque=opaque, stop_when_roots_meet=True))
    if len(set(result.graph.roots)) == 1:
        return "yes"
    return "no" if result.stop_reason is StopReason.SATURATED else "unknown"


def by_simplifier(rule: PatternRule, rules: RuleSet) -> bool:
    """Whether the simplifier, computed rules and all, brings the two sides to one term."""
    bindings, opaque = _stand_ins(rule)
    if opaque or is_compiler_rule(rule):
        return False  # computed rules would look inside what stands for any function
    sides = [instantiate(side, bindings) for side in (rule.left, rule.right)]
    conditions = [instantiate(condition, bindings) for condition in rule.conditions]
    guards = [make("bracket", condition) for condition in conditions if condition.op not in PREDICATES]
    if not rule.left.type.numeric:
        sides = [make("bracket", make("eq", *sides)), num(1)]
    left, right = (product([*guards, side]) for side in sides)

    def simplified(term: Term) -> Term:
        return Simplifier(Run(rules, Limits())).exactly(term)

    return simplified(left) is simplified(right) or simplified(make("sub", left, right)) is ZERO


def _stand_ins(rule: PatternRule) -> tuple[Bindings, set[Term]]:
    """A term for each pattern variable about which no more is known, and those that stand for functions."""
    bindings = {hole: var(f"{hole.value[1:]}'", hole.type) for hole in holes(rule.left)}
    for condition in rule.conditions:
        if condition.op == "integer" and len(unknowns := holes(condition)) == 1:
            bindings |= _made_whole(condition.args[0], unknowns[0])
    functions = {
        hole: _depending_on(bindings[hole], [bindings[x] for x in scope])
        for hole, scope in Instances(rule).scopes.items()
        if scope and not is_compiler_rule(rule)
    }
    return bindings | functions, set(functions.values())


def _made_whole(term: Term, hole: Term) -> Bindings:
    """If the term is a line in the pattern variable, that variable by way of an int which the term equals."""
    start, *rest = heights = [evaluate(term, {hole: Fraction(at)}) for at in range(3)]
    if not all(isinstance(h, Fraction) for h in heights) or not rest[0] - start == rest[1] - rest[0] != 0:
        return {}
    slope, whole = rest[0] - start, var(f"{hole.value[1:]}'", INT)
    return {hole: summed([product([num(1 / slope), whole]), num(-start / slope)])}


def _depending_on(name: Term, variables: list[Term]) -> Term:
    """A term of the type of `name` in which the variables are free, and which no analysis can see through."""
    for x in variables:
        name = make(
            "if", make("eq", x, var(f"{x.value}{name.depth}", x.type)), name, var(f"{name}'", name.type)
        )
    return name


def _assumed(conditions: list[Term], facts: Facts | None) -> Facts | None:
    for condition in conditions:
        if facts is not None and condition.op not in PREDICATES and not condition.op.startswith("is_"):
            facts = assuming(condition, facts, True)
    return facts


def _covers(rule: PatternRule, left: Term, right: Term, given: list[Term], facts: Facts) -> bool:
    """One step, for which conditions that no scope can hold, such as `number`, need only be the same."""
    for bindings in matches(rule.left, left):
        needed = (instantiate(condition, bindings) for condition in rule.all_conditions)
        if instantiate(rule.right, bindings) is right and all(c in given or facts.decide(c) for c in needed):
            return True
    return False
