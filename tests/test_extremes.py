"""A `max` or a `min` of several named draws has one case for each that can win, and one for all that are alike."""

import pytest

import pdfc
from tests.support.sampling import disagreement

ALIKE = "let a = Uniform(0, 1) in let b = Uniform(0, 1) in let c = Uniform(0, 1) in let d = Uniform(0, 1) in "


def test_the_range_of_uniforms():
    density = pdfc.compile(ALIKE + "max(a, b, c, d) - min(d, min(b, a), c)")
    assert density.raw.integrals == 3
    assert density.pdf(0.3) == pytest.approx(12 * 0.3**2 * 0.7)


@pytest.mark.parametrize(
    "rest",
    [
        "max(a, b, c) + a",
        "max(a, 2*b, c) - min(a, c, 0.5)",
        "observe a < b in max(a, b, c) - min(a, b, c)",
        "(max(a, b, c) - min(a, b, c), a < 0.3)",
        "let m = max(a, b) in max(m, c) + m",
        "let k = UniformInt(0, 1) in max(k*a, a, b, k*b) + a + b",
        "let e = Uniform(0, a) in min(a, b, c) + e",
    ],
)
def test_draws_that_only_look_alike(rest):
    assert disagreement(pdfc.compile(ALIKE + rest)) is None


def test_a_point_mass_beside_them():
    density = pdfc.compile(ALIKE + "max(a, b, 0.5, c) + 0*min(a, b, c)", atoms=True)
    assert (density.pmf(0.5), density.pdf(0.8)) == pytest.approx((1 / 8, 3 * 0.8**2))
