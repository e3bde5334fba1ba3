"""Scopes: what is assumed under a guard, and the analyses of sign and interval that use it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from pdfc.rewrites.algebra.analysis import Analysis
from pdfc.rewrites.algebra.poly import Poly, atom, content, quotient, whole_monomial
from pdfc.rewrites.algebra.signs import (
    ANY_SIGN,
    NEGATIVE,
    NON_NEGATIVE,
    NON_POSITIVE,
    NON_ZERO,
    NULL,
    POSITIVE,
    RELATIONS,
    added,
    negated,
    within,
)
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import FALSE, INF, NEG_INF, TRUE, Term, chain, num, operands, substitute, variables_in

# A number with the signs that it may have, or a bool with POSITIVE for true and NULL for false.
Constraint = tuple[Term, int]
Identities = Callable[[Term, "Facts"], Term]
_READS = ("index", "len")


class Facts(Analysis):
    """The assumptions of one scope. `assume` gives the scope inside a further guard.

    A `generic` variable is a real one whose null sets do not matter: the variable of an enclosing
    integral, or the result of a density. Its scope assumes that it meets no proper equation.
    `identities` rewrites a term by the pattern rules for functions, which only the engine can run.
    `leading` has the bits of the variables that are written first: all but the `parameters`.
    """

    def __init__(self, identities: Identities = lambda term, facts: term, parameters: int = -1) -> None:
        super().__init__({}, {}, 0)
        self.identities, self.leading = identities, ~parameters
        self.parent: Facts | None = None
        self.added: Constraint | None = None
        self._memos: dict[str, dict[Any, Any]] = {}
        self._given: dict[Constraint, Facts | None] = {}
        self._root = self
        self._touched = 0
        self._children: dict[Constraint, Facts | None] = {}

    def memo(self, name: str) -> dict[Any, Any]:
        """A place for the results of a function that depend on this scope, which lives as long as it does."""
        return self._memos.setdefault(name, {})

    def owner(self, mask: int) -> Facts:
        scope = self if mask else self._root
        while scope.parent is not None and not mask & scope._touched:
            scope = scope.parent
        return scope

    def _child(self, touched: int, added: Constraint | None) -> Facts:
        child = Facts(self.identities, ~self.leading)
        child.parent, child.added, child._touched = self, added, touched
        child.known, child.values, child.generic = self.known, self.values, self.generic
        child.polys, child._root, child.meter = self.polys, self._root, self.meter
        if added is not None:
            child.known = dict(self.known)
            for key in self.known:
                if key.mask & touched:
                    child._touched |= key.mask
            for variable, value in self.values.items():
                if value.mask & child._touched:
                    child._touched |= variable.mask
        return child

    def almost_everywhere(self, variable: Term) -> Facts:
        """The scope in which `variable` is generic, if there is any real in it, and no array."""
        if variable.type.countable or self.generic & variable.mask or "[]" in str(variable.type):
            return self
        child = self._children.get((variable, ANY_SIGN))
        if child is None:
            child = self._children[variable, ANY_SIGN] = self._child(variable.mask, None)
            child.generic |= variable.mask
        return child

    def restricted(self, mask: int) -> Facts:
        """A scope with only what bears on some variables, which is the same object by whatever way it is reached."""
        if self.values:
            return self
        for _ in range(2):
            for key in self.known:
                mask |= key.mask if key.mask & mask else 0
        scope = self._root
        for variable in variables_in(mask & self.generic):
            scope = scope.almost_everywhere(variable)
        constraints = [(key, signs) for key, signs in self.known.items() if key.mask & mask]
        return scope.given(sorted(constraints, key=lambda c: (c[0].size, c[0].digest))) or self

    def within(self, reduction: Term) -> Facts | None:
        """The scope of the body of a reduction over data; None if it has no terms.

        It assumes what is known to hold for all of the same range.
        """
        index, low, high, _ = reduction.args
        # What is known of another variable of that name does not hold inside.
        outer = self if self.owner(index.mask) is self._root and not self.generic & index.mask else self._root
        if low.has(index) or high.has(index):
            return self._root
        ends = [outer.normal(low), outer.normal(high)]
        scope = outer.assume(atom(index) - ends[0], NON_NEGATIVE)
        scope = scope and scope.assume(ends[1] - atom(index), NON_NEGATIVE)
        for known, signs in outer.known.items():
            is_usable = known.op == "all" and signs == POSITIVE and not known.has(index)
            if scope and is_usable and list(map(outer.normal, known.args[1:3])) == ends:
                scope = scope.with_plain(substitute(known.args[3], {known.args[0]: index}))
        return scope

    def with_plain(self, condition: Term) -> Facts | None:
        """Assume the comparisons that a condition is the `and` of, and nothing of its other parts."""
        scope: Facts | None = self
        for part in operands("and", condition):
            if scope and part.op in RELATIONS and part.args[0].type.numeric:
                scope = scope.assume(
                    scope.normal(part.args[1]) - scope.normal(part.args[0]), RELATIONS[part.op]
                )
        return scope

    def signs_of_terms(self, reduction: Term) -> int:
        inside, signs = self.within(reduction), NULL
        for part in operands("add", reduction.args[3]) if inside else ():
            conditions = [factor.args[0] for factor in operands("mul", part) if factor.op == "bracket"]
            scope = inside and inside.with_plain(chain("and", conditions, TRUE))
            signs = added(signs, scope.sign_of(part) | NULL * bool(conditions) if scope else NULL)
        return signs

    def since(self, outer: Facts) -> list[Constraint]:
        """What was assumed on the way from `outer` to this scope."""
        found = []
        scope: Facts | None = self
        while scope is not outer and scope is not None:
            if scope.added is not None:
                found.append(scope.added)
            scope = scope.parent
        return found[::-1]

    def given(self, constraints: list[Constraint]) -> Facts | None:
        scope = self
        for constraint in constraints:
            if constraint not in scope._given:
                scope._given[constraint] = scope._with(*constraint)
            if (inner := scope._given[constraint]) is None:
                return None
            scope = inner
        return scope

    def _with(self, term: Term, signs: int) -> Facts | None:
        if not term.type.numeric:
            return self.assume_truth(term, signs == POSITIVE)
        known = self.known.get(term, ANY_SIGN)
        if within(known, signs) or not known & signs:
            return self if known & signs else None
        poly = self.polys.get(term)
        # A line reads the same in every scope that does not fix its variable.
        return self.assume(poly if poly and not self.values and poly.line else self.normal(term), signs)

    def assume_truth(self, condition: Term, value: bool) -> Facts | None:
        """The scope where a bool that is no comparison has this value; None if it cannot."""
        constraint = (condition, POSITIVE if value else NULL)
        if condition in self.known:
            return self if self.known[condition] == constraint[1] else None
        if constraint not in self._children:
            child = self._children[constraint] = self._child(condition.mask, constraint)
            child.known[condition] = constraint[1]
        return self._children[constraint]

    def assume(self, poly: Poly, signs: int) -> Facts | None:
        """The scope where `poly` has one of `signs`; None if it cannot."""
        poly = self.expand(poly)
        possible = self.sign(poly)
        if within(possible, signs):
            return self
        if not possible & signs:
            return None
        if signs & possible == NULL or signs == NON_ZERO or not possible & NULL:
            signs &= possible
        poly, signs = canonical_comparison(poly, signs)
        if signs in (0, ANY_SIGN):
            return self if signs else None
        constraint = (poly.term, signs)
        if constraint not in self._children:
            self._children[constraint] = self._extended(poly, signs)
        return self._children[constraint]

    def _extended(self, poly: Poly, signs: int) -> Facts | None:
        possible = signs & self.sign(poly)
        child = self._child(poly.mask, (poly.term, NULL if possible == NULL else signs))
        fixed = self._solved(poly) if possible == NULL else None
        if fixed is None:
            child.known[poly.term], child.polys[poly.term] = possible, poly
            return child if possible else None
        variable, value = fixed
        child.values = {v: substitute(old, {variable: value}) for v, old in self.values.items()}
        child.values[variable] = value
        earlier = [(key, child.known.pop(key)) for key in self.known if key.has(variable)]
        # The scope below only restates what is known, so it adds nothing to the guard.
        restated = child.given([(substitute(key, {variable: value}), mask) for key, mask in earlier])
        if restated is None or restated is child:
            return restated
        result = child._child(child._touched, None)
        result.known = restated.known
        result.values = restated.values
        return result

    def _solved(self, poly: Poly) -> tuple[Term, Term] | None:
        """A variable that `poly = 0` fixes, and its value. An int is only ever replaced by an int."""
        for variable in sorted(
            poly.term.variables, key=lambda v: (v.type.kind == "real", v.value), reverse=True
        ):
            line = self.linear(poly, variable) if variable.type.numeric else None
            if line is not None and line[0].number:
                value = line[1].scale(quotient(-1, line[0].number)).term
                if variable.type.kind == "real" or value.type.kind == "int":
                    return variable, value
        varying = poly - poly.offset
        if (
            len(varying.terms) == 1
            and (read := varying.scale(quotient(1, varying.single[1])).term).op in _READS
        ):
            value = num(quotient(-poly.offset, varying.single[1]))
            return (read, value) if read.type.kind == "real" or value.type.kind == "int" else None
        return None

    def decide(self, condition: Term) -> bool | None:
        """The value of a condition, if the analyses show it."""
        op, args = condition.op, condition.args
        if condition is TRUE or condition is FALSE:
            return condition is TRUE
        if op in RELATIONS and args[0].type.numeric and args[1].type.numeric:
            return self._compare(op, args[0], args[1])
        if op in CHAINS:
            return _every([self._compare(step, *args[at : at + 2]) for at, step in enumerate(CHAINS[op])])
        match op:
            case "and":
                return _every([self.decide(arg) for arg in args])
            case "or":
                return _opposite(_every([_opposite(self.decide(arg)) for arg in args]))
            case "not":
                return _opposite(self.decide(args[0]))
            case "eq" | "ne" if args[0] is args[1]:
                return op == "eq"
            case "integer":
                return self._is_integer(args[0])
            case "number":
                return args[0].op == "num" or (args[0].op in ("add", "sub") and self._is_literal(args[0]))
            case "is_number" | "is_bool" | "is_pair":
                return op == f"is_{'number' if args[0].type.numeric else args[0].type.kind}"
            case "is_finite":
                return args[0] is not INF and args[0] is not NEG_INF
            case "free_of":
                return not args[0].has(args[1])
            case "distinct":
                return args[0] is not args[1]
        return self.known[condition] == POSITIVE if condition in self.known else None

    def _compare(self, op: str, left: Term, right: Term) -> bool | None:
        signs = self.sign(self.normal(right) - self.normal(left))
        return True if within(signs, RELATIONS[op]) else None if signs & RELATIONS[op] else False

    def _is_literal(self, term: Term) -> bool:
        return self.normal(term).number is not None

    def _is_integer(self, term: Term) -> bool | None:
        poly = self.expand(self.normal(term))
        if poly.term.type.kind == "int":
            return True
        return False if (poly - poly.offset).term.type.kind == "int" else None

    def rewritten(self, poly: Poly) -> Poly:
        """`poly` after the pattern rules for functions."""
        return self.normal(self.identities(poly.term, self))


def canonical_comparison(poly: Poly, signs: int) -> tuple[Poly, int]:
    """One spelling for a comparison. Between whole numbers it is never strict: `2*k > 1` is `k - 1 >= 0`."""
    if (line := poly.line) and line[1] == 1:
        closed = signs & NULL or signs == NON_ZERO
        if line[0].type.kind != "int" or (closed and line[2].denominator == 1):
            return poly, signs
    varying = poly - poly.offset
    unit = content(varying.terms.values())
    if varying.ordered()[0][1] < 0:
        unit, signs = -unit, negated(signs)
    if not all(whole_monomial(monomial) for monomial in varying.terms):
        return poly.scale(quotient(1, unit)), signs
    varying, knot = varying.scale(quotient(1, unit)), quotient(-poly.offset, unit)
    if signs in (NULL, NON_ZERO):
        return varying - knot, signs if knot.denominator == 1 else 0 if signs == NULL else ANY_SIGN
    if signs & POSITIVE:
        return varying - (math.ceil(knot) if signs & NULL else math.floor(knot) + 1), NON_NEGATIVE
    assert signs & NEGATIVE
    return varying - (math.floor(knot) if signs & NULL else math.ceil(knot) - 1), NON_POSITIVE


def _opposite(value: bool | None) -> bool | None:
    return None if value is None else not value


def _every(values: list[bool | None]) -> bool | None:
    return False if False in values else None if None in values else True
