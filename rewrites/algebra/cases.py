"""Splitting a term into cases, so that no bracket, `if`, `abs`, `min` or `max` is left in any of them."""

from __future__ import annotations

from functools import cached_property
from typing import TypeVar

from pdfc.frontend.reading import applied
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.inequalities import compare
from pdfc.rewrites.algebra.signs import ANY_SIGN, RELATIONS
from pdfc.terms.definitions import QUADRANTS
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import (
    BINDERS,
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    factors_of,
    make,
    operator_bits,
    product,
    summands,
    summed,
)

# Cases multiply. Past this many, a term is left as it is.
MAX_CASES = 1500
_MAX_COMPARISONS = 5000
EXTREMES = ("max", "min")
_CHOICES = frozenset({"if", "bracket", "abs", "min", "max", "pow"})
_CHOOSING, GUARDING = operator_bits(*_CHOICES, "atan2"), operator_bits("if", "bracket")
_LINEAR = ("add", "sub", "neg", "mul", "div")

Case = tuple[Facts, Term]
_T = TypeVar("_T")


class TooManyCasesError(Exception):
    """The split would not be worth its size; the caller leaves the term as it is."""


def as_choice(term: Term) -> tuple[Term, Term, Term] | None:
    """A condition, the value of `term` where it holds, and the value elsewhere."""
    args = term.args
    match term.op:
        case "if":
            return args[0], args[1], args[2]
        case "bracket":
            return args[0], ONE, ZERO
        case "abs":
            return make("le", ZERO, args[0]), args[0], make("neg", args[0])
        case "min":
            return make("le", *args), args[0], args[1]
        case "max":
            return make("le", *args), args[1], args[0]
        case "pow":
            return make("le", ZERO, args[1]), make("power", *args), ZERO
    return None


def leaves_of(extreme: Term) -> list[Term]:
    """The distinct operands of nested `max`es and `min`s, from left to right."""
    leaves, seen, stack = [], set(), [extreme]
    while stack:
        if (part := stack.pop()) not in seen:
            seen.add(part)
            stack += part.args[::-1] if part.op in EXTREMES else ()
            leaves += [part] * (part.op not in EXTREMES)
    return leaves


def one_by_one(condition: Term) -> Term:
    """A comparison of a long `max` or `min` as comparisons of its operands, which leave the losers in any order."""
    if condition.op not in ("lt", "le") or condition.args[0].size * condition.args[1].size > _MAX_COMPARISONS:
        return condition
    is_long = any([side.op in EXTREMES and len(leaves_of(side)) > 2 for side in condition.args])
    return _one_by_one(condition.op, *condition.args) if is_long else condition


def _one_by_one(op: str, low: Term, high: Term) -> Term:
    if low.op in EXTREMES:
        return make("and" if low.op == "max" else "or", *[_one_by_one(op, arg, high) for arg in low.args])
    if high.op in EXTREMES:
        return make("and" if high.op == "min" else "or", *[_one_by_one(op, low, arg) for arg in high.args])
    return make(op, low, high)


class Splitter:
    """Splits on what involves x, and solves for x. With no x it splits on the outermost conditions.

    `mask` names the variables to split on, where these are not just x.
    """

    def __init__(self, x: Term | None = None, mask: int | None = None) -> None:
        self.x = x
        self.mask = x.mask if x is not None else mask
        self._turning = self.mask or 0  # an `atan2` is split into its quadrants only for these variables
        self._choices: dict[Term, bool] = {}
        self._outer: dict[Term, bool] = {}

    @cached_property
    def _everywhere(self) -> Splitter:
        """Inside a comparison every choice is split, so that its bounds can be ordered."""
        if self.mask is None:
            return self
        splitter = Splitter(self.x)
        splitter.mask, splitter._turning = None, self._turning
        return splitter

    def has_choice(self, term: Term) -> bool:
        if not term.ops & _CHOOSING:
            return False
        found = self._choices.get(term)
        if found is None:
            if term.op in BINDERS or (self.mask is not None and not term.mask & self.mask):
                return False
            is_choice = term.op in _CHOICES or self._turns(term)
            found = self._choices[term] = is_choice or any([self.has_choice(a) for a in term.args])
        return found

    def _turns(self, term: Term) -> bool:
        return term.op == "atan2" and bool(term.mask & self._turning)

    def has_pieces(self, term: Term) -> bool:
        if not term.ops & (GUARDING if self.x is None else _CHOOSING):
            return False
        if self.x is not None and not term.has(self.x):
            # A bracket on other variables is a fact about its summand; other choices on them can wait.
            return term.op == "bracket" or (term.op == "mul" and any([self.has_pieces(a) for a in term.args]))
        if self.x is not None and self.has_choice(term):
            return True
        found = self._outer.get(term)
        if found is None:
            linear = term.args if term.op in _LINEAR else ()
            found = self._outer[term] = term.op in ("if", "bracket") or any(
                [self.has_pieces(a) for a in linear]
            )
        return found

    def pieces(self, term: Term, facts: Facts) -> list[Case]:
        """Scopes, which may overlap, and terms whose sum over the scopes that hold is `term`."""
        if not self.has_pieces(term):
            return [] if term is ZERO else [(facts, term)]
        op, args = term.op, term.args
        if op == "bracket":
            return [(scope, ONE) for scope in self.where(args[0], facts)]
        if op == "add":
            # Terms with one scope are added here, or a product of such sums would be multiplied out.
            bodies: dict[Facts, list[Term]] = {}
            for part in summands(term):
                for scope, body in self.pieces(part, facts):
                    bodies.setdefault(scope, []).append(body)
            return _limited([(scope, summed(parts)) for scope, parts in bodies.items()])
        if op in ("neg", "sub"):
            found = self.pieces(args[0], facts) if op == "sub" else []
            return found + [(scope, make("neg", body)) for scope, body in self.pieces(args[-1], facts)]
        if op == "mul":
            partial: list[tuple[Facts, list[Term]]] = [(facts, [])]
            for factor in sorted(factors_of(term), key=self._turn_of):
                partial = [(s, [*done, b]) for scope, done in partial for s, b in self.pieces(factor, scope)]
                if len(partial) > MAX_CASES:
                    raise TooManyCasesError
            return [(scope, product(done)) for scope, done in partial]
        if op == "div":
            return [
                (inner, make("div", top, bottom))
                for scope, top in self.pieces(args[0], facts)
                for inner, bottom in self._denominators(args[1], scope)
            ]
        if op == "if":
            return [
                piece
                for value, branch in ((True, args[1]), (False, args[2]))
                for scope in self.where(args[0], facts, value)
                for piece in self.pieces(branch, scope)
            ]
        return self.cases(term, facts)

    def _turn_of(self, factor: Term) -> tuple[bool, bool, bool]:
        """Brackets come first, but one with a wave can be solved only once the bounds of its angle are known."""
        is_bracket = factor.op == "bracket"
        return is_bracket and factor.uses("sin", "cos", "tan"), not is_bracket, self.has_pieces(factor)

    def _denominators(self, term: Term, facts: Facts) -> list[Case]:
        return self.cases(term, facts) if self.has_pieces(term) else [(facts, term)]

    def cases(self, term: Term, facts: Facts) -> list[Case]:
        """Disjoint scopes that cover `facts`, each with the value of `term` there."""
        if not self.has_choice(term):
            return [(facts, term)]
        if self._turns(term):
            return self.cases(applied(QUADRANTS, term.args), facts)
        if choice := as_choice(term):
            return _limited(
                [
                    case
                    for value, branch in ((True, choice[1]), (False, choice[2]))
                    for scope in self.where(choice[0], facts, value)
                    for case in self.cases(branch, scope)
                ]
            )
        if term.type.kind == "bool":
            return [(s, v) for v in (TRUE, FALSE) for s in self.where(term, facts, v is TRUE)]
        partial: list[tuple[Facts, dict[Term, Term]]] = [(facts, {})]
        for arg in dict.fromkeys(term.args):
            partial = [(s, done | {arg: v}) for scope, done in partial for s, v in self.cases(arg, scope)]
            if len(partial) > MAX_CASES:
                raise TooManyCasesError
        return [(scope, term.with_args([done[arg] for arg in term.args])) for scope, done in partial]

    def where(self, condition: Term, facts: Facts, value: bool = True) -> list[Facts]:
        """Disjoint scopes that together are where `condition` has this value."""
        op, args = condition.op, condition.args
        if condition is TRUE or condition is FALSE:
            return [facts] if value == (condition is TRUE) else []
        if op == "not":
            return self.where(args[0], facts, not value)
        if op in CHAINS:
            first, second = CHAINS[op]
            return self.where(make("and", make(first, *args[:2]), make(second, *args[1:])), facts, value)
        if op in ("and", "or"):
            continuing = op == "and"
            decided = self.where(args[0], facts, value) if value != continuing else []
            return decided + self._branch(args[0], continuing, args[1], value, facts)
        if op == "if":
            return [
                s for side in (True, False) for s in self._branch(args[0], side, args[2 - side], value, facts)
            ]
        if op in ("eq", "ne") and args[0].type.kind == "bool":
            same = value == (op == "eq")
            return [
                s for side in (True, False) for s in self._branch(args[1], side, args[0], side == same, facts)
            ]
        if condition.ops & _CHOOSING and (apart := one_by_one(condition)) is not condition:
            return self.where(apart, facts, value)
        if op in RELATIONS and args[0].type.numeric:
            signs = RELATIONS[op] if value else ANY_SIGN & ~RELATIONS[op]
            if not condition.ops & _CHOOSING:
                return _limited(compare(facts.normal(args[1]) - facts.normal(args[0]), signs, facts, self.x))
            return _limited(
                [
                    found
                    for scope, gap in self._everywhere.cases(make("sub", args[1], args[0]), facts)
                    for found in compare(scope.normal(gap), signs, scope, self.x)
                ]
            )
        known = facts.decide(condition)
        scope = facts.assume_truth(condition, value) if known is None else facts if known == value else None
        return [] if scope is None else [scope]

    def _branch(self, first: Term, first_value: bool, second: Term, value: bool, facts: Facts) -> list[Facts]:
        scopes = self.where(first, facts, first_value)
        return _limited([found for scope in scopes for found in self.where(second, scope, value)])


def _limited(items: list[_T]) -> list[_T]:
    if len(items) > MAX_CASES:
        raise TooManyCasesError
    return items


def is_guard(term: Term) -> bool:
    """Whether it is a product of brackets."""
    return all(factor.op == "bracket" for factor in factors_of(term))


def guarded_by(term: Term, facts: Facts) -> Facts | None:
    """A scope that holds wherever a product is not 0, read off its brackets; None if it is always 0."""
    scope: Facts | None = facts
    for factor in factors_of(term):
        if factor.op == "bracket" and scope is not None:
            scope = assuming(factor.args[0], scope)
    return scope


def assuming(condition: Term, facts: Facts, value: bool = True) -> Facts | None:
    """One scope that holds wherever the condition has this value; None if it never has."""
    key = (condition, value)
    known: dict[tuple[Term, bool], Facts | None] = facts.memo("narrowed")
    if key not in known:
        known[key] = _assuming(condition, facts, value)
    return known[key]


def _assuming(condition: Term, facts: Facts, value: bool) -> Facts | None:
    if condition.op == "not":
        return assuming(condition.args[0], facts, not value)
    if condition.op == "and" and value:
        first = assuming(condition.args[0], facts)
        return first and assuming(condition.args[1], first)
    if condition.size > 200:
        return facts
    try:
        scopes = Splitter().where(condition, facts, value)
    except TooManyCasesError:
        return facts
    if len(scopes) > 1 and condition.op in RELATIONS and condition.args[0].type.numeric:
        signs = RELATIONS[condition.op] if value else ANY_SIGN & ~RELATIONS[condition.op]
        return facts.assume(facts.normal(condition.args[1]) - facts.normal(condition.args[0]), signs)
    return None if not scopes else scopes[0] if len(scopes) == 1 else facts


def verdict_on(condition: Term, facts: Facts) -> bool | None:
    """As `Facts.decide`, but a comparison that it leaves open is solved too."""
    verdict = facts.decide(condition)
    if verdict is None and condition.op in RELATIONS and assuming(condition, facts, False) is None:
        return True
    return verdict
