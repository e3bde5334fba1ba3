"""Rules that are loaded and run together, and a quick test of whether they can match in a graph.

egglog takes as long to find that a rule has no match as to find one, so most rules are never given to it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from pdfc.egraph.encoding import spell
from pdfc.extract.graph import Graph
from pdfc.rewrites.matching.operands import PRODUCTS
from pdfc.rewrites.matching.patterns import is_hole
from pdfc.rewrites.rule import Equation, FoldRule, PatternRule
from pdfc.terms.declared import Declared
from pdfc.terms.terms import Term, postorder

# An operator; or an operator, a position, and the operator or the literal that stands there.
Feature = str | tuple[str, int, object]
_SAME = "the same operand twice"


class Block(tuple[Equation, ...]):
    @cached_property
    def needs(self) -> list[frozenset[Feature]]:
        """For each spelling of each rule, what a graph must have for it to match."""
        return [frozenset(_features_of(spelling.left, rule)) for rule in self for spelling in spell(rule)]

    @cached_property
    def declared(self) -> list[Declared]:
        return [function for rule in self for function in rule.declared]

    @cached_property
    def common(self) -> frozenset[Feature]:
        return frozenset.intersection(*self.needs)

    @cached_property
    def shrinks(self) -> bool:
        return all(isinstance(rule, FoldRule) or rule.right.size < rule.left.size for rule in self)

    @cached_property
    def grows(self) -> bool:
        """Regrouping a quotient counts too: with the folds, it makes new numbers without end."""
        return any(
            rule.right.size > rule.left.size
            or (rule.right.size == rule.left.size and _regroups_a_quotient(rule))
            for rule in self
            if isinstance(rule, PatternRule)
        )

    def __hash__(self) -> int:
        return hash(self[0].name) + len(self)


def _regroups_a_quotient(rule: PatternRule) -> bool:
    operations = {part.op for part in postorder(rule.left, rule.right) if part.args}
    return "div" in operations and operations <= PRODUCTS


def _features_of(pattern: Term, rule: Equation) -> Iterator[Feature]:
    conditions = rule.conditions if isinstance(rule, PatternRule) else ()
    literals = {condition.args[0] for condition in conditions if condition.op == "number"}
    for part in postorder(pattern):
        if not is_hole(part):
            yield part.op
        if len(part.args) == 2 and part.args[0] is part.args[1]:
            yield part.op, 0, _SAME
        for at, arg in enumerate(part.args):
            if not is_hole(arg):
                yield part.op, at, arg if arg.op == "num" else arg.op
            elif arg in literals or isinstance(rule, FoldRule):
                yield part.op, at, "num"


def features(graph: Graph) -> set[Feature]:
    tops: dict[int, list[object]] = {}
    for op, _, eclass, leaf in graph.nodes:
        tops.setdefault(eclass, []).append(op)
        if op == "num":
            tops[eclass].append(leaf)
    found: set[Feature] = set()
    for op, children, _, _ in graph.nodes:
        found.add(op)
        if len(children) == 2 and children[0] == children[1]:
            found.add((op, 0, _SAME))
        for at, child in enumerate(children):
            for top in tops[child]:
                found.add((op, at, top))
    return found


def able_to_match(blocks: list[Block], graph: Graph) -> list[Block]:
    present = features(graph)
    return [b for b in blocks if b.common <= present and any(map(present.issuperset, b.needs))]
