"""An input means what it means to NumPy, or is refused by name."""

import datetime
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdfc

NORMAL = pdfc.compile("param m in Gaussian(m, 1)")
PAIR = pdfc.compile("param m in (Gaussian(m, 1), Poisson(2))")
WEIGHTS = pdfc.compile("param p, q, r in Categorical(p, q, r)")
HIDDEN = np.ma.array([1.0, 2.0, 1e6], mask=[False, False, True])
N = 2**60


def short_weights(rows, dtype=np.float32):
    raw = np.random.default_rng(0).random((rows, 3)).astype(dtype)
    return raw / raw.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 3e-7), (np.float16, 2e-3)])
def test_weights_that_sum_to_one_in_their_own_precision(dtype, rtol):
    weights = short_weights(200, dtype)
    named = dict(zip("pqr", weights.T, strict=True))
    for density, given in ((WEIGHTS, named), (WEIGHTS.bind(**named), {})):
        assert_allclose(density.pdf([[0], [1], [2]], **given), weights.T, rtol=rtol)
        assert_allclose(density.mass(**given), 1)
        assert density.rvs(None, 0, **given).shape == (200,)
    for row in weights[:3]:
        named = dict(zip("pqr", row, strict=True))
        assert_allclose([WEIGHTS.pdf(k, **named) for k in range(3)], row, rtol=rtol)
        assert_allclose(WEIGHTS.bind(**named).cdf(0), row[0], rtol=rtol)
        assert_allclose(pdfc.compile(pdfc.Categorical(row)).pdf(range(3)), row, rtol=rtol)


def test_short_weights_in_other_spellings():
    weights = short_weights(200)
    p, q, r = weights.T
    whole = pdfc.compile("param w: real * real * real in Categorical(fst(w), fst(snd(w)), snd(snd(w)))")
    assert_allclose(whole.pdf(1, w=weights), q, rtol=3e-7)
    assert_allclose(WEIGHTS.bind(p=p).pdf(1, q=q, r=r), q, rtol=1e-5)
    rest = pdfc.compile("param p, q in Categorical(p, q, 1 - p - q)")
    assert_allclose(rest.pdf(1, p=p + r, q=q), q, rtol=3e-7)
    nested = pdfc.compile("param p, q, w in Categorical(w*p, w*q, 1 - w)")
    assert_allclose(nested.pdf(1, p=p + r, q=q, w=0.5), q / 2, rtol=3e-7)


def test_weights_that_miss_one_stay_invalid_and_other_short_floats_stay_as_they_are():
    p, q = np.float32([0.5, 0.25])
    assert WEIGHTS.pdf(0, p=p, q=q, r=np.float32(0.25001)) == 0
    assert WEIGHTS.pdf(0, p=0.5, q=0.25, r=0.25000001) == 0
    assert NORMAL.logpdf(0, m=np.float32(0.1)) == NORMAL.logpdf(0, m=float(np.float32(0.1)))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (HIDDEN, "masked"),
        ([HIDDEN, HIDDEN], "masked"),
        (np.ma.masked, "masked"),
        ([1.0, np.ma.masked], "masked"),
        (np.timedelta64(3, "s"), "durations"),
        (np.array([1, "NaT"], "timedelta64[ns]"), "durations"),
        (np.datetime64("NaT", "ns"), "dates"),
        ([0.5, np.timedelta64(3, "ns")], "durations"),
        (pd.Series(pd.to_datetime(["2020-01-01", None], utc=True)), "dates"),
        (pd.Series(pd.to_timedelta([1, 2], unit="s")), "durations"),
        (pd.NaT, "dates"),
        (datetime.timedelta(1), "durations"),
        (["1.5"], "must be a number"),
        (pd.Series(["1.5"]), "must be a number"),
        (np.array([1j], object), "must be a number"),
        (np.zeros(2, [("a", float)]), "must be a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_what_is_no_number_is_refused_by_name(value, cause):
    standard = NORMAL.bind(m=0)
    for query in (standard.pdf, standard.logpdf, standard.cdf, lambda z: NORMAL.fit(z, m=0)):
        with pytest.raises(pdfc.UsageError, match=f"A point .*{cause}"):
            query(value)
    with pytest.raises(pdfc.UsageError, match=f"A probability .*{cause}"):
        standard.ppf(value)
    for query in (NORMAL.bind, NORMAL.rvs, lambda m: NORMAL.pdf(0, m=m)):
        with pytest.raises(pdfc.UsageError, match=f"The parameter `m` .*{cause}"):
            query(m=value)


def test_masks_and_durations_in_tuples_and_programs():
    for value in ((HIDDEN, [1, 2, 3]), np.ma.stack([HIDDEN, HIDDEN], axis=1), [(np.ma.masked, 1)]):
        with pytest.raises(pdfc.UsageError, match="masked"):
            PAIR.fit(value, m=0)
    with pytest.raises(pdfc.UsageError, match="duration"):
        pdfc.Gaussian(np.timedelta64(3, "s"), 1)


@pytest.mark.parametrize(
    "value",
    [
        HIDDEN[:2],
        np.array([1, 2], np.uint8),
        np.array([1, 2], ">f4"),
        np.array([1, 2], np.longdouble),
        pd.Series([1, 2], dtype="Int64"),
        [Fraction(1), Decimal(2)],
        range(1, 3),
    ],
    ids=lambda value: type(value).__name__,
)
def test_other_arrays_are_their_numbers(value):
    assert_allclose(NORMAL.pdf(value, m=0), stats.norm.pdf([1, 2]))
    assert_allclose(NORMAL.cdf(0, m=value), stats.norm.cdf([-1, -2]))
    assert_allclose(PAIR.pdf((0, value), m=0), stats.norm.pdf(0) * stats.poisson(2).pmf([1, 2]))


def test_a_missing_value_is_nan():
    assert_allclose(NORMAL.pdf(pd.Series([0, None], dtype="Float64"), m=0), [stats.norm.pdf(0), math.nan])
    assert NORMAL.pdf(Fraction(1, 2), m=Fraction(1, 4)) == pytest.approx(stats.norm.pdf(0.25))


@pytest.mark.parametrize("as_array", [np.array, list, pd.Series, lambda ints: np.array(ints, np.uint64)])
def test_long_ints_keep_their_last_digits(as_array):
    points = as_array([N + k for k in range(6)])
    shifted = pdfc.compile("param n: int in n + UniformInt(1, 4)")
    for density, given in ((shifted, {"n": N}), (shifted.bind(n=N), {}), (shifted.bind(n=as_array([N])), {})):
        assert_array_equal(density.pdf(points, **given), [0, 0.25, 0.25, 0.25, 0.25, 0])
        assert_allclose(density.cdf(points, **given), [0, 0.25, 0.5, 0.75, 1, 1])
        assert_allclose(np.exp(density.logsf(points, **given)), [1, 0.75, 0.5, 0.25, 0, 0])
        assert density.cdf(N + 1, **given) == 0.25
        assert N < density.rvs(1, 0, **given)[0] <= N + 4


def test_the_int_that_its_neighbour_rounds_to():
    density = pdfc.compile(f"UniformInt({2**53 + 1}, {2**53 + 4})")
    assert_array_equal(density.pdf(np.arange(2) + 2**53), [0, 0.25])
    assert density.pdf(2**53) == 0


def test_long_ints_beside_other_values():
    density = pdfc.compile(f"({N} + UniformInt(1, 4), UniformReal(0, 2))")
    frame = pd.DataFrame({"k": [N + 1, N + 5], "x": [0.5, 0.5]})
    for points in (frame, [[N + 1, 0.5], [N + 5, 0.5]], [(N + 1, 0.5), (N + 5, 0.5)]):
        assert_array_equal(density.pdf(points), [0.125, 0])
        assert_allclose(density.cdf(points), [0.0625, 0.25])
    assert_array_equal(density.pdf(([N + 1, 0.5, math.nan, 10**400], 1)), [0.125, 0, math.nan, 0])
    assert_array_equal(density.cdf(([N + 1, math.inf, -(10**400)], 2)), [0.25, 1, 0])


def test_long_draws_have_their_probability():
    density = pdfc.compile("2*Poisson(1e16) + 1")
    draws = density.rvs(5, 0)
    assert_allclose(density.pdf(draws), stats.norm(1e16, 1e8).pdf((draws - 1) / 2), rtol=1e-6)
    assert not density.pdf(draws + 1).any()


def test_a_numerical_sum_refuses_an_int_whose_last_digits_may_matter():
    density = pdfc.compile(f"{N} + Poisson(2) + Geometric(0.5)", simplify=False)
    with pytest.raises(pdfc.UsageError, match=r"beyond 2\^53"):
        density.pdf([N + 3])
