"""A polynomial by pieces, written so that it does not cancel. The sum of n uniforms has terms 2^n times its size."""

from __future__ import annotations

from fractions import Fraction
from math import comb

from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import LARGE_EXPANSION
from pdfc.rewrites.algebra.piecewise import condition_of, minimal_guard
from pdfc.rewrites.algebra.signs import NEGATIVE, POSITIVE
from pdfc.terms.terms import ONE, TRUE, ZERO, Term, chain, make, num, product, summed
from pdfc.terms.types import REAL

_MAX_TERMS = 300  # over all pieces


def log_of_spline(term: Term, facts: Facts) -> Term | None:
    """Each piece in powers of the distances to its own two ends, if all its coefficients then have one sign."""
    [spline] = term.args
    if len(spline.variables) != 1 or not (
        spline.uses("bracket", "if") and spline.uses("sub") and spline.uses("power")
    ):
        return None
    [x] = spline.variables
    try:
        cases = Splitter(x).cases(spline, facts) if x.type == REAL else []
    except TooManyCasesError:
        return None
    result, count = None, 0
    for scope, piece in reversed(cases):
        coefficients = _coefficients(piece, x, scope)
        count += len(coefficients or ())
        if (
            coefficients is None
            or count > _MAX_TERMS
            or (written := _from_ends(coefficients, x, scope)) is None
        ):
            return None
        condition = chain("and", map(condition_of, minimal_guard(scope, facts)), TRUE)
        logarithm = make("logabs", written)
        result = logarithm if result is None else make("if", condition, logarithm, result)
    return result if len(cases) > 1 else None


def _coefficients(piece: Term, x: Term, scope: Facts) -> list[Fraction] | None:
    """From the constant up; None unless it is a polynomial with rational ones."""
    found = {0: Fraction(0)}
    for monomial, coefficient in scope.expand(scope.normal(piece), LARGE_EXPANSION, x).terms.items():
        (base, degree), *others = monomial or ((x, 0),)
        if others or base is not x or not isinstance(degree, int) or degree < 0:
            return None
        found[degree] = Fraction(coefficient)
    return [found.get(degree, Fraction(0)) for degree in range(max(found) + 1)]


def _from_ends(coefficients: list[Fraction], x: Term, scope: Facts) -> Term | None:
    """In Bernstein's basis."""
    n = len(coefficients) - 1
    if not n:
        return num(coefficients[0])
    bounds = [(bound.term.value, signs) for bound, signs in scope.bounds_of(x) if bound.term.op == "num"]
    low = max((bound for bound, signs in bounds if not signs & NEGATIVE), default=None)
    high = min((bound for bound, signs in bounds if not signs & POSITIVE), default=None)
    if low is None or high is None or low == high:
        return None
    at_low = [
        sum(c * comb(j, k) * low ** (j - k) for j, c in enumerate(coefficients) if j >= k)
        for k in range(n + 1)
    ]
    weights = [
        sum(at_low[j] * comb(n - j, k - j) / (high - low) ** (n - j) for j in range(k + 1))
        for k in range(n + 1)
    ]
    if min(weights) < 0 < max(weights):
        return None
    # Spelled as the conditions of the piece are, which then show their signs.
    above, beyond = (scope.normal(make("sub", x, num(end))).term for end in (low, high))
    below = make("neg", beyond)
    terms = [
        product([num(w), _power(above, k), _power(below, n - k)]) if w else ZERO
        for k, w in enumerate(weights)
    ]
    return summed(terms)


def _power(base: Term, n: int) -> Term:
    return ONE if not n else base if n == 1 else make("power", base, num(n))
