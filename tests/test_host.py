"""pdfc changes no state of the process, during a call or after it."""

import gc
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest

import pdfc
from pdfc.stack import deep_recursion

PROGRAMS = [
    "UniformReal(0, 1) + UniformReal(0, 2)",
    "Gaussian(0, 1) + Cauchy(0, 1)",
    "let x = Gaussian(100, 1) in observe 3 < x < 4 in x",
    "Poisson(Gamma(2.5, 2))",
    "(" * 2000 + "Exponential(2)" + ")" * 2000,
]


def state():
    collector = gc.isenabled(), gc.get_threshold()
    return sys.getrecursionlimit(), threading.stack_size(), collector, list(warnings.filters), mpmath.mp.prec


def answers(program):
    before = np.geterr()
    density = pdfc.compile(program, normalize=True)
    found = (
        str(density.expr),
        density.pdf(3),
        density.logcdf(3.5),
        density.ppf(0.3),
        density.rvs(2, 0).tolist(),
    )
    assert np.geterr() == before
    return found


def frames_left():
    try:
        return 1 + frames_left()
    except RecursionError:
        return 0


def test_the_state_is_the_same_at_every_call_on_the_way():
    expected = [answers(program) for program in PROGRAMS[:4]]  # imports add filters of their own
    before, others = state(), []

    def watch(frame, event, argument):
        if event == "call" and frame.f_code.co_name in ("saturate", "evaluate", "quietly", "sample"):
            others.append(state())

    sys.setprofile(watch)
    try:
        assert [answers(program) for program in PROGRAMS[:4]] == expected
        with pytest.raises(pdfc.NoDensityError):
            pdfc.compile("param a in max(a, Gaussian(0, 1))")
    finally:
        sys.setprofile(None)
    assert len(others) > 20
    assert all(other == before for other in [*others, state()])


def test_threads_give_the_results_of_one():
    expected = [answers(program) for program in PROGRAMS]
    before = state()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answers, PROGRAMS * 2)) == expected * 2
    assert state() == before


def test_only_the_thread_that_asks_gets_more_frames_and_gives_them_back():
    before = frames_left()
    with deep_recursion(), deep_recursion(), ThreadPoolExecutor(1) as pool:
        assert 100_000 < frames_left() < 300_000
        assert pool.submit(frames_left).result() < sys.getrecursionlimit()
    assert frames_left() == before


@pytest.mark.parametrize("wrapper", ["lambda f: f", "functools.partial", "functools.lru_cache(0)"])
def test_a_builder_function_that_never_ends_is_refused(wrapper):
    script = f"""
import functools, pdfc
walk = ({wrapper})(lambda x: pdfc.let(pdfc.Gaussian(x, 1), walk))
try:
    walk(0)
except pdfc.LimitError as error:
    print(error.cause)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "more than 10000 levels" in done.stdout, done.stderr[-500:]


def test_deeply_nested_builder_functions_work_and_pass_on_their_errors():
    def walk(x, steps, end):
        return pdfc.let(x + 1, lambda y: walk(y, steps - 1, end)) if steps else end(x)

    assert pdfc.compile(walk(pdfc.UniformReal(0, 1), 1500, lambda x: x)).pdf(1500.5) == 1
    with pytest.raises(ZeroDivisionError):
        walk(pdfc.UniformReal(0, 1), 1500, lambda x: 1 / 0)
