"""Proofs of an equation between numbers by the fundamental theorem, by its twin for sums, and by substitution.

The body of an integral must be continuous between the bounds, and integrals and series must converge absolutely.
Each method returns if it has a proof, and raises `StuckError` if not.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import chain
from typing import TypeVar

from pdfc.lab.proving import guesses
from pdfc.lab.proving.cases import shows, split
from pdfc.lab.proving.encoding import emptiness
from pdfc.lab.proving.functions import SMOOTH
from pdfc.lab.proving.growth import End, Range, require_convergent, require_regular
from pdfc.lab.proving.library import domain_of
from pdfc.lab.proving.linear import Multiple, linear_parts
from pdfc.lab.proving.logic import StuckError, compared, negation, nonzero, positive, whole
from pdfc.lab.proving.scopes import Scope
from pdfc.lab.proving.slopes import resolved
from pdfc.numeric.build import all_of, minus, negative, plus, times
from pdfc.rewrites.matching.patterns import instantiate
from pdfc.terms.terms import BINDERS, INF, NEG_INF, ONE, ZERO, Term, fresh, make, postorder, substitute
from pdfc.terms.types import REAL

_T = TypeVar("_T")
_ALGEBRAIC = ("abs", "sqrt", "power", "exp", "ln")


def _require_equal(scope: Scope, a: Term, b: Term, failure: str) -> None:
    if not shows(scope, make("eq", a, b)):
        raise StuckError(failure)


def _first_that_works(guessed: Iterable[_T], verify: Callable[[_T], None], failure: str) -> None:
    first = None
    for guess in guessed:
        try:
            return verify(guess)
        except StuckError as error:
            first = first or error
    raise first or StuckError(failure)


def _total(multiples: Iterable[Multiple], rest: Term = ZERO) -> Term:
    for factor, part in multiples:
        rest = plus(rest, times(factor, part))
    return rest


def by_antiderivative(scope: Scope, difference: Term) -> None:
    """The integrals over the first one's range are taken as one. For sums, the antiderivative telescopes."""
    rest, multiples = linear_parts(difference)
    if not multiples:
        raise StuckError("the rule has no integral")
    (lead, first), *_ = multiples
    alike = [each for each in multiples if (each[1].op, *each[1].args[1:3]) == (first.op, *first.args[1:3])]
    rest = _total([each for each in multiples if each not in alike], rest)
    # The first converges if all others do and the antiderivative has its limits.
    require_convergent(_total(alike[scope.proves(nonzero(lead)) :], rest), scope)
    if (empty := emptiness(first)) is not None and not scope.proves(negation(empty)):
        crossed = compared("le", plus(first.args[2], ONE), first.args[1]) if first.op == "sum" else empty
        case = split(scope, crossed)[0] if scope.assume(empty).proves(crossed) else scope.assume(empty)
        _require_equal(case, rest, ZERO, "the sides are not shown to agree for an empty range")
    range_, body = Range.of(first, scope, difference)
    require_regular(first, range_, body)
    for side, end in enumerate(range_.ends):
        if range_.discrete and end not in (INF, NEG_INF):
            range_.scope.require(whole(end), "a bound of the sum is not shown to be whole")
        else:
            _require_no_cancelling(body, range_, side)
    x = range_.x
    bodies = [(factor, substitute(part.args[3], {part.args[0]: x})) for factor, part in alike]
    height = resolved(_total(bodies), x, range_.inside)

    def verify(guess: Term) -> None:
        guess = resolved(guess, x, range_.inside) if not range_.discrete else guess
        change = _change(guess, height, range_)
        _require_equal(
            range_.scope, plus(change, rest), ZERO, "the values at the bounds do not give the rule"
        )

    tabled = (times(lead, guess) for guess in guesses.from_table(body, range_, len(alike) > 1))
    by_parts = (times(lead, guess) for guess in guesses.by_parts(body, range_)) if len(alike) > 1 else ()
    guessed = chain(guesses.from_bounds(rest, range_), by_parts, [ZERO] * (len(alike) > 1), tabled)
    _first_that_works(guessed, verify, "no antiderivative is found")


def _require_no_cancelling(body: Term, range_: Range, side: int) -> None:
    """An integral that converges does so absolutely if its body is small enough, or keeps one sign."""
    try:
        range_.require_integrable(body, side)
    except StuckError:
        if not any(range_.inside.proves(compared("le", *pair)) for pair in ((ZERO, body), (body, ZERO))):
            raise


def _change(antiderivative: Term, height: Term, range_: Range) -> Term:
    """The integral or sum of `height` over the range."""
    x, (low, high) = range_.x, range_.ends
    if range_.discrete:
        step = minus(antiderivative, substitute(antiderivative, {x: minus(x, ONE)}))
        _require_equal(range_.inside, step, height, "the sum is not shown to telescope")
        ends = [
            range_.limit(antiderivative, side)
            if end in (INF, NEG_INF)
            else substitute(antiderivative, {x: at})
            for side, (end, at) in enumerate([(low, minus(low, ONE)), (high, high)])
        ]
    else:
        slope = range_.slopes.slope(antiderivative, range_.inside)
        _require_equal(range_.inside, slope, height, "no antiderivative is found")
        ends = [range_.limit(antiderivative, side) for side in (0, 1)]
    return minus(ends[1], ends[0])


def by_differentiation(scope: Scope, difference: Term) -> None:
    """A difference is 0 if it is so at one point, and its slope is 0 on the way from there."""
    require_convergent(difference, scope)
    special = [p for p in postorder(difference) if p.op in SMOOTH and p.op not in _ALGEBRAIC]
    moving = [part.args[SMOOTH[part.op].moving] for part in special]
    moving += [end for part in postorder(difference) if part.op == "integral" for end in part.args[1:3]]
    variables = [x for x in difference.variables if any(operand.has(x) for operand in moving)]
    starts = (INF, NEG_INF) if difference.uses("expi", "expint") else (ZERO,)

    def verify(guess: tuple[Term, Term]) -> None:
        x, start = guess
        t = fresh("t", REAL, difference, *scope.assumed)
        if start is ZERO and not scope.proves(nonzero(x)):
            _require_equal(
                scope.assume(make("eq", x, ZERO)), difference, ZERO, "the sides are not shown equal"
            )
        for ends in ((start, x), (x, start)):
            is_open = compared("lt", *ends) if start is ZERO else None
            if ends[0] is INF or ends[1] is NEG_INF or (is_open and scope.proves(negation(is_open))):
                continue
            range_ = Range(t, *ends, scope.assume(is_open) if is_open else scope)
            along = resolved(substitute(difference, {x: t}), t, range_.inside)
            slope = range_.slopes.slope(along, range_.inside)
            _require_equal(range_.inside, slope, ZERO, "the sides are not shown equal")
            for side, end in enumerate(ends):
                value = difference if end is x else ZERO
                _require_equal(
                    range_.scope, range_.limit(along, side), value, "the sides are not shown equal"
                )

    _first_that_works(((x, start) for x in variables[:3] for start in starts), verify, "there is no slope")


def by_substitution(scope: Scope, difference: Term) -> None:
    """Two integrals that converge are equal if a monotone change of variable turns one into the other."""
    rest, multiples = linear_parts(difference)
    if [part.op for _, part in multiples] != ["integral", "integral"]:
        raise StuckError("there are not two integrals")
    (a, first), (b, second) = multiples
    _require_equal(scope, rest, ZERO, "the sides are not shown equal")
    for part in (first, second):
        require_convergent(part, scope)
    if empty := [found for part in (first, second) if (found := emptiness(part)) is not None]:
        if not scope.proves(negation(empty[0])):
            _require_equal(
                scope.assume(empty[0]), difference, ZERO, "the sides may differ for an empty range"
            )
        scope = scope.assume(negation(empty[0]))
        scope.require(negation(empty[-1]), "the sides may differ for an empty range")
    (outer, body), (inner, other) = (Range.of(part, scope, difference) for part in (first, second))

    def verify(x: Term) -> None:
        slope = inner.slopes.slope(x, inner.inside)
        rises = inner.inside.proves(positive(slope))
        inner.inside.require(positive(slope if rises else negative(slope)), "no substitution is found")
        moved = times(substitute(body, {outer.x: x}), slope if rises else negative(slope))
        _require_equal(inner.inside, plus(times(a, moved), times(b, other)), ZERO, "no substitution is found")
        targets = outer.ends if rises else outer.ends[::-1]
        if not all(End(inner, side).tends_to(x, target) for side, target in enumerate(targets)):
            raise StuckError("no substitution is found")

    _first_that_works(guesses.substitutions(outer, body, inner), verify, "no substitution is found")


def by_support(scope: Scope, difference: Term) -> None:
    """A sum over all ints whose body is 0 but at one point."""
    rest, multiples = linear_parts(difference)
    if len(multiples) != 1 or multiples[0][1].op != "sum" or multiples[0][1].args[1:3] != (NEG_INF, INF):
        raise StuckError("there is no sum over all ints")
    [(factor, total)] = multiples
    range_, body = Range.of(total, scope, difference)
    require_regular(total, range_, body)
    k = range_.x

    def verify(point: Term) -> None:
        _require_equal(range_.inside.assume(make("ne", k, point)), body, ZERO, "the sum has several terms")
        value = make("if", whole(point), substitute(body, {k: point}), ZERO)
        if not scope.proves(make("eq", plus(times(factor, value), rest), ZERO), is_goal=True):
            raise StuckError("the sides are not shown equal")

    equations = [part.args for part in postorder(body) if part.op == "eq" and k in part.args]
    points = [side for sides in equations for side in sides if not side.has(k) and _is_free_in(side, total)]
    _first_that_works(points, verify, "the sum has several terms")


def _is_free_in(term: Term, whole_term: Term) -> bool:
    return not term.mask & ~whole_term.mask


def within_domains(scope: Scope, difference: Term) -> Scope:
    """The scope in which each special function has its usual value, if the difference is 0 outside that."""
    special = [
        p for p in postorder(difference) if p.op not in ("div", *_ALGEBRAIC) and _is_free_in(p, difference)
    ]
    inside = all_of(map(domain_of, special))
    if scope.proves(inside) or not shows(scope.assume(negation(inside)), make("eq", difference, ZERO)):
        return scope
    return scope.assume(inside)


def with_defining_integrals(scope: Scope, term: Term) -> Term:
    """Each higher function that is under no binder, as the integral that an axiom gives for it."""
    if term.op in BINDERS or not term.args:
        return term
    for law in scope.solver.library.equations(term.op, with_integrals=True):
        bindings = dict(zip(law.left.args, term.args, strict=True))
        if scope.proves(instantiate(law.condition, bindings)):
            return substitute(law.right, bindings)
    return term.with_args([with_defining_integrals(scope, arg) for arg in term.args])
