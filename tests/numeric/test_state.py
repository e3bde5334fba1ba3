"""The evaluators neither change the state of the process nor depend on it."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor, wait

import mpmath
import numpy as np
import scipy.special  # noqa: F401  (its import adds a warning filter of its own)

from pdfc.frontend.reading import parse_term
from pdfc.numeric.function import Function
from pdfc.terms.terms import var

# Between them they use each evaluator.
TEXTS = [
    "exp(-z^2*10^4)*gammainc(10^8, z*10^8)",
    "(gamma(z + 10^-30) - gamma(z))*pi*10^30",
    "(exp(z) - exp(z - 10^-200))*ln(2)",
    "integral(x, 0, z, sum(k, 0, inf, exp(-k*k - x*k)))",
]
POINTS = np.array([0.25, 1.0, 7.5])


def values(text):
    f = Function(parse_term(text), [var("z")])
    return [*f(POINTS), f(0.5)]


def state():
    return mpmath.mp.prec, list(warnings.filters), sys.getrecursionlimit()


def test_threads_give_the_results_of_one_and_see_no_change():
    before, seen = state(), []
    with ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(values, text) for text in TEXTS * 3]
        while wait(futures, timeout=0.001).not_done:
            seen.append(state())
    assert all(now == before for now in [*seen, state()])
    assert [future.result() for future in futures] == [values(text) for text in TEXTS] * 3


def test_the_settings_of_the_host_stay_and_do_not_matter():
    expected = [values(text) for text in TEXTS]
    with np.errstate(all="raise"), mpmath.workdps(3):
        before = state(), np.geterr()
        assert [values(text) for text in TEXTS] == expected
        assert (state(), np.geterr()) == before
