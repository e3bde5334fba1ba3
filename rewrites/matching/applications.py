"""Where rules apply to one term: their matches in any grouping, with the conditions proved in its scope."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pdfc.rewrites.algebra.cases import verdict_on
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.operands import PRODUCTS, SUMS, as_product, as_sum, sum_term, with_literals_added
from pdfc.rewrites.matching.patterns import Bindings, instantiate, matches
from pdfc.rewrites.matching.regrouping import instances
from pdfc.rewrites.rule import FoldRule, PatternRule
from pdfc.terms.terms import Term, operands


class Application(NamedTuple):
    """`rule` turns `source` into `target`."""

    rule: PatternRule
    bindings: Bindings
    source: Term
    target: Term

    @property
    def is_as_written(self) -> bool:
        """Whether egglog finds this match too."""
        return self.bindings in matches(self.rule.left, self.source)


def holds(rule: PatternRule, bindings: Bindings, facts: Facts) -> bool:
    for pattern in rule.all_conditions:
        condition = instantiate(pattern, bindings)
        if not (verdict_on(condition, facts) if rule.left.integrals else facts.decide(condition)):
            return False
    return True


def applications(rule: PatternRule, term: Term, facts: Facts) -> Iterator[Application]:
    for bindings, target in instances(rule.left, rule.right, term):
        if target is not term and holds(rule, bindings, facts):
            yield Application(rule, bindings, term, target)


def folded_apart(rule: FoldRule, term: Term) -> Term | None:
    """The sum or product after the fold for its operator, where other operands stand between the literals."""
    if rule.op == "add" and term.op in SUMS:
        summands = as_sum(term)
        if sum(not summand.factors for summand in summands) > 1:
            return sum_term(with_literals_added(summands))
    if rule.op == "mul" and term.op in PRODUCTS:
        folded = as_product(term).term
        if _literals(folded) < _literals(term):
            return folded
    return None


def _literals(term: Term) -> int:
    """How many whole numbers are written among the factors."""
    if term.op in ("div", "neg"):
        return sum([_literals(arg) for arg in term.args])
    if term.op == "mul":
        return sum([_literals(factor) for factor in operands("mul", term) if factor.op != "mul"])
    return 0 if term.op != "num" else 1 + (term.value.denominator != 1)
