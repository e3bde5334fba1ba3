"""NumPy's functions on the builder's expressions, and arguments by name."""

import inspect
import math

import numpy as np
import pytest
from scipy import special, stats

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.frontend.expression import foreign_call
from pdfc.frontend.foreign import FOREIGN, ON_ARRAYS
from pdfc.queries.sampling import Sampler

OF_BOOLS = ("logical", "bitwise", "invert", "any", "all")


def value_of(expression):
    return Sampler(load_program(expression), None).draws([], 1, np.random.default_rng(0))[0]


@pytest.mark.parametrize("name", FOREIGN)
def test_each_function_has_the_value_that_its_library_gives(name):
    function = next(getattr(library, name) for library in (np, special, math) if hasattr(library, name))
    values = {"where": [False, 1, 2], "factorial": [4], "clip": [0.7, 0, 0.5], "trunc": [-2.5], "sign": [-2]}
    values = values.get(name, [True, False] if name.startswith(OF_BOOLS) else [0.7, -3])
    count = len(inspect.signature(FOREIGN[name]).parameters)
    operands = [values] * count if name in ON_ARRAYS else values[:count]
    built = [pdfc.let(operand, lambda x: x) for operand in operands]
    is_overridden = isinstance(function, np.ufunc) or function.__module__ == "numpy"
    found = function(*built) if is_overridden else foreign_call(name, built, {})
    expected = function(*operands)
    if name == "sort":
        found, expected = found[0], expected[0]
    assert float(value_of(found)) == pytest.approx(float(expected), rel=1e-12)


def test_an_operand_that_is_used_twice_is_one_draw():
    assert pdfc.compile(np.exp(pdfc.Gaussian(0, 1))).pdf(2) == pytest.approx(stats.lognorm(1).pdf(2))
    assert pdfc.compile(np.sign(pdfc.Gaussian(1, 1))).pdf([0, 1]) == pytest.approx([0, stats.norm.cdf(1)])


def test_clip_may_leave_an_end_open():
    x = pdfc.let(3, lambda x: x)
    assert (value_of(np.clip(x, None, 2)), value_of(np.clip(x, 2, None))) == (2, 3)


def test_what_numpy_cannot_do_is_refused():
    x, y = pdfc.Gaussian(0, 1), pdfc.param("y", "real[]")
    for call, words in [
        (lambda: np.median(y), "no function like `median`"),
        (lambda: np.add.reduce(y), r"add\.reduce"),
        (lambda: np.sum(y, axis=0), "takes no `axis`"),
        (lambda: np.ones(3) * x, "element by element"),
        (lambda: x.pdf(0), r"pdfc\.compile\(program\)\.pdf"),
    ]:
        with pytest.raises(pdfc.UsageError, match=words):
            call()
    assert not hasattr(x, "pdf")


def test_arguments_may_have_names():
    for text, law in {
        "Normal(sd=2, mean=1)": stats.norm(1, 2),
        "StudentT(3, scale=2, loc=1,)": stats.t(3, 1, 2),
        "let f(a, b) = Gamma(shape=a, scale=b) in f(b=2, a=3)": stats.gamma(3, scale=2),
    }.items():
        assert pdfc.compile(text).pdf(0.5) == pytest.approx(law.pdf(0.5))
    for call, words in [
        (lambda: pdfc.Normal(loc=0, scale=1), "no parameter `loc`"),
        (lambda: pdfc.compile("Normal(0, mean=1)"), "`mean` twice"),
        (lambda: pdfc.compile("Normal(sd=0, sd=1)"), "`sd` twice"),
        (lambda: pdfc.compile("StudentT(3, scale=1)"), "no value for `loc`"),
    ]:
        with pytest.raises(pdfc.TypingError, match=words):
            call()
