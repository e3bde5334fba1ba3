"""Each function of the density language, in JAX and in PyTensor, against mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import pdfc
from pdfc.bridges.formulas import prepared
from pdfc.bridges.jax_function import JaxFormula
from pdfc.bridges.pytensor_library import graph_of
from pdfc.terms.operators import OPERANDS, OPERATORS
from pdfc.terms.terms import make, var

pytestmark = pytest.mark.usefixtures("double_precision")


def owens_t(h, a):
    return mp.quad(lambda x: mp.exp(-h * h * (1 + x * x) / 2) / (1 + x * x), [0, a]) / (2 * mp.pi)


def voigt(x, sd, width):
    w = (x + 1j * width) / (sd * mp.sqrt(2))
    return (mp.exp(-w * w) * mp.erfc(-1j * w)).real / (sd * mp.sqrt(2 * mp.pi))


def irwinhall(n, x):
    n = int(mp.nint(n))
    terms = ((-1) ** k * mp.binomial(n, k) * (x - k) ** (n - 1) for k in range(int(x) + 1))
    with mp.extradps(30):
        return sum(terms) / mp.factorial(n - 1)


# Its definition, and operands in each region that has a formula of its own.
FUNCTIONS = {
    **{name: (getattr(mp, name), [(-0.6,), (1e-9,), (0.99,)]) for name in ("asin", "acos", "erfinv")},
    **{
        name: (getattr(mp, name), [(-2.3,), (1e-9,), (0.7,), (30.5,)])
        for name in ("sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "erf", "erfc", "gamma", "digamma")
    },
    "atan2": (mp.atan2, [(1, 2), (1, -2), (-3, -0.5)]),
    "binom": (mp.binomial, [(7.5, 2), (300, 120.5)]),
    "gammainc": (lambda a, x: mp.gammainc(a, 0, x, regularized=True), [(2.5, 1e-9), (0.1, 3), (400, 380)]),
    "gammaincc": (lambda a, x: mp.gammainc(a, x, regularized=True), [(2.5, 900), (0.1, 0.01), (400, 380)]),
    "betainc": (lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True), [(2.5, 3, 1e-9), (0.2, 40, 0.1)]),
    "besselk": (mp.besselk, [(0.3, 1e-9), (-2.5, 3), (40.5, 2000)]),
    "besseli": (mp.besseli, [(0.3, 1e-9), (-0.5, 3), (40.5, 2000)]),
    "expint": (mp.e1, [(1e-30,), (0.99,), (1.01,), (900,)]),
    "expi": (mp.ei, [(-900,), (-1e-9,), (0.1,), (900,)]),
    "owens_t": (owens_t, [(0.5, 0.3), (2, -5)]),
    "voigt": (voigt, [(0.5, 1, 0.3), (20, 2, 0.01)]),
    "irwinhall": (irwinhall, [(5, 0.01), (30, 17.3)]),
    "hyp0f1": (mp.hyp0f1, [(1.5, 2000), (0.5, -7)]),
    "hyp1f1": (mp.hyp1f1, [(3.2, 0.5, 900), (1.2, 2.5, -40), (-1.5, 2, 3)]),
    "hyp2f1": (mp.hyp2f1, [(1.2, 0.7, 2.5, -40), (3.2, 4.1, 1.5, 0.9)]),
    "hyperu": (mp.hyperu, [(1.2, 0.5, 0.01), (3.3, 6.1, 50)]),
    "hyp1f2": (mp.hyp1f2, [(1.2, 0.5, 2.5, 300)]),
    "hyp2f2": (mp.hyp2f2, [(1.2, 3, 0.5, 2.5, 30)]),
    "hyp3f2": (mp.hyp3f2, [(1.2, 3, 0.7, 0.5, 2.5, 0.6)]),
}
ARITHMETIC = {"div", "power", "pow", "exp", "ln", "sqrt", "abs", "min", "max", "floor", "round", "fact"}


def formula_of(name):
    inputs = [var(x) for x in OPERANDS[: len(OPERATORS[name].operands)]]
    return prepared(make("logabs", make(name, *inputs)), (), inputs)


def wanted(name):
    """A row for each point: the logarithm, and its slope in each operand."""
    function, points = FUNCTIONS[name]

    def logarithm(*operands):
        return mp.log(abs(function(*operands)))

    def slope(point, at):
        step = point[at] * mp.mpf(10) ** -12
        above, below = (logarithm(*point[:at], point[at] + h, *point[at + 1 :]) for h in (step, -step))
        return (above - below) / (2 * step)

    with mp.workdps(40):
        exact = [[mp.mpf(x) for x in point] for point in points]
        return np.array([[logarithm(*p), *[slope(p, at) for at in range(len(p))]] for p in exact], float)


def test_every_function_is_listed():
    functions = {name for name, operator in OPERATORS.items() if operator.forms and not operator.log_space}
    assert functions == FUNCTIONS.keys() | ARITHMETIC


@pytest.mark.parametrize("name", FUNCTIONS)
def test_in_jax(name):
    function = JaxFormula(formula_of(name))
    value, slopes = jax.jit(jax.vmap(jax.value_and_grad(function)))(
        list(np.array(FUNCTIONS[name][1], float).T)
    )
    assert np.column_stack([value, *slopes]) == pytest.approx(wanted(name), rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_in_pytensor_or_refused_by_name(name):
    """`to_pymc` answers a refusal by calling pdfc's own evaluators."""
    columns = np.array(FUNCTIONS[name][1], float).T
    inputs = [pt.dvector() for _ in columns]
    if list(FUNCTIONS).index(name) > list(FUNCTIONS).index("binom"):
        with pytest.raises(pdfc.UnsupportedError, match=f"PyTensor cannot compute `(log_)?{name}"):
            graph_of(formula_of(name), inputs)
        return
    value = graph_of(formula_of(name), inputs)
    found = pytensor.function(inputs, [value, *pt.grad(value.sum(), inputs)], mode="FAST_COMPILE")(*columns)
    assert np.column_stack(found) == pytest.approx(wanted(name), rel=1e-9, abs=1e-11)


def test_a_second_derivative_of_a_hypergeometric_function_is_refused_by_name():
    with pytest.raises(pdfc.UnsupportedError, match="second derivative of `hyp0f1`"):
        jax.hessian(lambda x: JaxFormula(formula_of("hyp0f1"))([1.5, x]))(2.0)
