"""The normal form, the analyses and the splitting into cases, against exact evaluation."""

import random
from fractions import Fraction

import pytest

from pdfc.frontend.reading import parse_term
from pdfc.rewrites.algebra.cases import Splitter, assuming
from pdfc.rewrites.algebra.derivatives import derivative
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.piecewise import condition_of, guarded
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.terms.terms import FALSE, ONE, make, summed, var
from tests.support.terms import differ_at, random_points, random_term, value_at

SEEDS = range(150)


def scoped_case(seed):
    """A term, a scope, and points at which the scope's guard holds."""
    rng = random.Random(seed)
    while True:
        term, guard = random_term(rng), random_term(rng, 2, "#")
        points = [point for point in random_points(rng, 40) if not guard.integrals and value_at(guard, point)]
        if points and not term.integrals:
            scope = assuming(guard, Facts())
            assert scope is not None, f"{guard} holds at {points[0]}"
            return term, scope, points[:15]


@pytest.mark.parametrize("seed", SEEDS)
def test_normal_forms_keep_the_value(seed):
    term, scope, points = scoped_case(seed)
    poly = scope.normal(term)
    for form in (poly, scope.expand(poly), scope.pack(poly), scope.factored(poly), scope.canonical(poly)):
        assert differ_at(term, form.term, points) is None, f"{term} => {form.term}"


@pytest.mark.parametrize("seed", SEEDS)
def test_values_have_the_sign_and_lie_in_the_interval_found(seed):
    term, scope, points = scoped_case(seed)
    signs, interval = scope.sign_of(term), scope.interval(scope.normal(term))
    for point in points:
        value = value_at(term, point)
        if value is not None:
            near = {POSITIVE: value > -1e-30, NEGATIVE: value < 1e-30, NULL: abs(value) < 1e-30}
            assert any(signs & sign and possible for sign, possible in near.items()), f"{term} at {point}"
            assert value != 0 or signs & NULL, f"{term} at {point}"
            assert float(interval.low) - 1e-9 <= value <= float(interval.high) + 1e-9, f"{term} at {point}"


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cases_of_a_condition_cover_it_once(seed):
    rng = random.Random(seed)
    while (condition := random_term(rng, 3, "#")).integrals:
        pass
    outer = Facts()
    scopes = Splitter(var("x")).where(condition, outer)
    cases = summed(guarded(scope.since(outer), ONE) for scope in scopes)
    assert differ_at(make("bracket", condition), cases, random_points(rng, 25)) is None, (
        f"{condition} => {cases}"
    )


@pytest.mark.parametrize(
    "text",
    [
        "x^x*ln(x)/sqrt(x + 1)",
        "erf(x)*atan(x)*asin(x/3)*gamma(x)",
        "besselk(2, x)*besseli(1, x)*expint(x)",
        "gammainc(x, 2*x)*betainc(x, 2, x/3)*binom(x + 3, x)",
        "integral(t, 0, x^2, exp(-t^3*x))",
        "root(t, -inf, inf, t^5 + t - x)",
        "max(x, 1)*abs(1 - x)",
    ],
)
def test_derivatives_match_differences(text):
    term, x, at, step = parse_term(text), var("x"), Fraction(13, 10), Fraction(1, 10**5)
    slope = (value_at(term, {x: at + step}) - value_at(term, {x: at - step})) / float(2 * step)
    assert float(value_at(derivative(term, x), {x: at})) == pytest.approx(float(slope), rel=1e-7)


def test_a_guard_that_leaves_a_term_no_sign_is_false():
    assert condition_of((var("x"), 0)) is FALSE
