"""`@pdfc.model`. A function means what Python would make of it, or is refused with its line."""

import importlib.util
import itertools
import math
import pickle
import subprocess
import sys
import textwrap
from collections.abc import Sequence

import numpy as np
import pytest
from scipy import special, stats

import pdfc
from pdfc import Bernoulli, Exponential, Gaussian, Poisson, observe
from pdfc.frontend.checker import load_program
from pdfc.queries.sampling import Sampler

SCALE = 2.5
WEIGHTS = np.array([0.2, 0.3, 0.5])
SETTINGS = {"kind": "wide", "sd": 3}
Y = [1.73, 0.87, 1.0, -1.43, 3.66, 2.87, 1.11]


@pdfc.model
def level(q: float, r: float, y: list[float]):
    """A docstring is no statement."""
    x = pdfc.Gaussian(0, 10)
    for v in y:
        x = pdfc.Gaussian(x, q)
        pdfc.observe(v, pdfc.Gaussian(x, r))
    return x


@pdfc.model
def noisy(x, sd=1):
    return x + Gaussian(0, sd)


def test_a_loop_is_a_kalman_filter():
    times = np.arange(1, len(Y) + 1)
    cov = 100 + 0.25 * np.minimum.outer(times, times) + 1.44 * np.eye(len(Y))
    density = pdfc.compile(level)
    assert not density.expr.integrals
    assert density.logmass(q=0.5, r=1.2, y=Y) == pytest.approx(stats.multivariate_normal(cov=cov).logpdf(Y))
    assert pdfc.compile(str(level)).expr is density.expr
    assert level.__doc__ == "A docstring is no statement."


# Each of these is run by Python too.
def branches(a: float, n: int, y: list[float]):
    b = a
    a = a + 1
    if a > 1 and n:
        b, a = a, b
    elif 0 < n < 3:
        a *= 2
        if y[0] > 1:
            return a - b
    else:
        c = 4
        b += c
    return a / 2 + b**2 if not n > 3 else -a


def loops(a: float, n: int, y: Sequence[float]):
    total, last, count = 0, a, 0
    for i, v in enumerate(y, 1):
        if v < 0:
            continue
        step = v - last
        total += i * step
        last = v
        count += v > 1
        for j in range(n, 0, -2):
            total -= j
    return total + count


def comprehensions(a: float, n: int, y: np.ndarray):
    steps = [b - a for a, b in zip(y, y[1:])]  # noqa: B905, RUF007
    pairs = [(v, i * a) for i, v in enumerate(reversed(y))]
    some = sum(u * w for u, w in pairs if u > 0) + sum(i * j for i in range(n) for j in range(i))
    some += sum(u * w for u, w in zip((1, a, 3), range(1, n), strict=False))
    return max(steps) + some + pairs[1][0] + any(v > a for v in y) + len(y[2:-1]) + y[-2] + a


def slices(a: float, n: int, y: list[float]):
    return (
        sum(y[:n])
        + 2 * sum(y[n:])
        + sum(y[-n:]) * a
        + sum(y[1::2])
        + y[::-1][0]
        + sum(y[-20:-5])
        + len(y[9:])
    )


def lists(a: float, n: int, y: list[float]):
    clipped = []
    for v in y:
        if v > a:
            clipped.append(a)
        else:
            clipped.append(v)
    path = [a]
    for i in range(1, 4):
        path.append(path[i - 1] * path[-1] + n)
    first, second = (k * a for k in range(2))
    return sum(clipped) + path[3] + first - second + ([0.5] * 2 + [a])[n % 3]


def numbers(a: float, n: int, y: list[float]):
    whole = int(a * 3) + round(a) + a // 0.75 + n % 3 + (n in (1, 2)) + (n > 0 and y[n - 1] > 1)
    return (
        whole + math.log(8, 2) + np.log1p(a * a) + special.expit(a) + math.pi + np.clip(a, 0, 1) + round(a, 1)
    )


def twice(f, x):
    return f(f(x))


def power(x, n):
    return 1 if n == 0 else x * power(x, n - 1)


def calls(a: float, n: int, y: list[float]):
    def shifted(x, by=2):
        return x + by * a, n

    a = a + 1
    then, pi = shifted(by=3, x=y[0])
    if SETTINGS["kind"] == "wide":
        then += SETTINGS["sd"] * WEIGHTS[n % 3]
    for f in (abs, np.square):
        then += f(a)
    return twice(lambda x: x * SCALE + pi, then) + power(a, 3) + shifted(*(1, 2))[0]


@pytest.mark.parametrize("function", [branches, loops, comprehensions, slices, lists, numbers, calls])
def test_it_computes_what_python_does(function):
    from pdfc.queries.binding import parameter_value

    program = load_program(pdfc.model(function))
    sampler = Sampler(program, None)
    for values in itertools.product((-1.3, 0.5, 2.5), (0, 1, 2, 5), (Y,)):
        pairs = zip(program.params.items(), values, strict=True)
        inputs = [parameter_value(name, value, type_, False) for (name, type_), value in pairs]
        [found] = sampler.draws(inputs, 1, np.random.default_rng(0))
        assert found == pytest.approx(function(*values)), values


def test_a_variable_is_one_draw_and_a_call_is_a_new_one():
    @pdfc.model
    def both():
        x = noisy(0)
        repeated = [Gaussian(0, 1)] * 2
        return x + x + noisy(0, sd=SCALE) + sum(repeated) + sum(Gaussian(0, 1) for _ in range(3))

    assert pdfc.compile(both).pdf(1) == pytest.approx(stats.norm(0, math.sqrt(11 + SCALE**2)).pdf(1))
    assert pdfc.compile(noisy(noisy(pdfc.param("sd")), 2)).pdf(1, sd=3) == pytest.approx(
        stats.norm(3, 5**0.5).pdf(1)
    )


def test_only_the_chosen_path_draws_observes_and_fails():
    @pdfc.model
    def paths(p):
        x = Exponential(1)
        if x > 3:
            return pdfc.fail
        if Bernoulli(p):
            observe(x > 1)
        elif x > 2 and Bernoulli(x - 2):
            pdfc.fail()
        return x

    found = pdfc.compile(paths).pdf([0.5, 1.5, 2.75, 4], p=0.2)
    np.testing.assert_allclose(found, stats.expon.pdf([0.5, 1.5, 2.75, 4]) * [0.8, 1, 0.4, 0])


def test_a_regression_is_fitted():
    @pdfc.model
    def counts(a, b, x: list[float], y: list[int]):
        for u, k in zip(x, y):  # noqa: B905
            observe(k, Poisson(np.exp(a + b * u)))

    fit = pdfc.compile(counts).bind(x=[0, 0, 1, 1], y=[1, 3, 5, 7]).fit(a=0, b=0)
    assert fit == pytest.approx({"a": math.log(2), "b": math.log(3)})


def test_a_first_reading_before_the_loop_leaves_no_integral():
    @pdfc.model
    def started(q, r, y: list[float]):
        x = Gaussian(0, 10)
        observe(y[0], Gaussian(x, r))
        for v in y[1:]:
            x = Gaussian(x, q)
            observe(v, Gaussian(x, r))
        return x

    times, density = np.arange(len(Y)), pdfc.compile(started)
    cov = 100 + 0.25 * np.minimum.outer(times, times) + 1.44 * np.eye(len(Y))
    assert not density.expr.integrals
    assert density.logmass(q=0.5, r=1.2, y=Y) == pytest.approx(stats.multivariate_normal(cov=cov).logpdf(Y))


def test_a_start_that_is_read_again_stays_one_draw():
    @pdfc.model
    def change(n: int):
        first = x = Gaussian(0, 10)
        for _ in range(n):
            x = Gaussian(x, 1)
        return x - first

    assert pdfc.compile(change).pdf(1, n=4) == pytest.approx(stats.norm(0, 2).pdf(1))


def test_long_data_from_outside_are_bound_as_they_are_at_the_compile():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=500), rng.normal(size=500).tolist()

    @pdfc.model
    def line(a, b):
        for u, v in zip(x, y, strict=True):
            observe(v, Gaussian(a + b * u, 1))

    density, expected = pdfc.compile(line), np.polyfit(x, y, 1)
    x[:] = 0
    assert list(density.params) == ["a", "b"]
    assert density.expr.size < 100
    assert density.fit(a=0, b=0) == pytest.approx({"a": expected[1], "b": expected[0]}, abs=1e-6)


def test_a_long_list_of_pairs_stays_pairs():
    pairs = [(k, k / 2) for k in range(11)]
    density = pdfc.compile(pdfc.model(lambda: Gaussian(sum(a - b for a, b in pairs), 1)))
    assert density.mean() == pytest.approx(27.5)


def test_zip_checks_the_lengths_of_the_data():
    @pdfc.model
    def paired(x: list[float], y: list[float]):
        for u, v in zip(x, y, strict=True):
            observe(v, Gaussian(u, 1))

    with pytest.raises(pdfc.UsageError, match="`x` has 1 element, but `y` has 2"):
        pdfc.compile(paired).mass(x=[1], y=[1, 2])


def test_ints_are_observed_as_the_results_of_bernoulli():
    @pdfc.model
    def coin(y: list[int]):
        p = pdfc.Beta(1, 1)
        for v in y:
            observe(v, Bernoulli(p))
        return p

    assert pdfc.compile(coin, normalize=True).pdf(0.3, y=[1, 0, 1]) == pytest.approx(
        stats.beta(3, 2).pdf(0.3)
    )


def test_its_density_is_saved_and_pickled(tmp_path):
    @pdfc.model
    def scaled(s):
        return s * Gaussian(0, 1)

    density = pdfc.compile(scaled)
    density.save(tmp_path / "d.json")
    for copy in (density, pdfc.load(tmp_path / "d.json"), pickle.loads(pickle.dumps(density))):
        assert copy.bind(s=2).pdf(1) == pytest.approx(stats.norm(0, 2).pdf(1))
        with pytest.raises(pdfc.NoDensityError, match="At s = 0"):
            copy.pdf(0, s=0)


def imported(path, text):
    path.write_text(f"import math, random, pdfc, numpy as np\nfrom pdfc import *\n{text}", encoding="utf-8")
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


# A body, in which `#` marks the line to blame; words of the message; and the text above the carets.
REFUSED = [
    ("while a > 0:  #\n  a -= 1", "`while`", "while"),
    ("for v in y:\n  if v > 0:\n    break  #", "`break`", "break"),
    ("for v in y:\n  return v  #", "inside a loop", "return v"),
    ("for v in y:\n  b = v\nreturn b  #", "only inside a loop", "b"),
    ("if a > 0:\n  b = 1\nreturn b  #", "may have no value", "b"),
    ("b = Gaussian(a, 1)\nfor v in y:\n  observe(v, b)  #", "more than once", "observe"),
    ("b = Gaussian(a, 1)\nobserve(1, b)\nobserve(2, b)  #", "more than once", "observe"),
    ("observe(y, Gaussian(a, 1))  #", "each element", "observe"),
    ("y[0] = 1  #", "assignment to a part", "y[0]"),
    ("y.append(1)  #", "`append`", "y.append"),
    ("b = []\nc = b\nb.append(a)  #\nreturn c", "shared", "b.append"),
    ("b = []\nfor v in y:  #\n  a = Gaussian(a, 1)\n  b.append(a)\nreturn b", "unknown length", "for"),
    ("return [v for v in y if v > 0]  #", "a filter", "[v for"),
    ("return random.gauss(0, 1)  #", "pdfc's distributions", "random.gauss"),
    ("return np.random.gamma(1)  #", "pdfc's distributions", "np.random"),
    ("return np.median(y)  #", "`median`", "np.median"),
    ("return math.remainder(a, 2)  #", "`remainder`", "math.rem"),
    ("print(a)  #", "read, not run", "print"),
    ("return observe(a > 0, a)  #", "statement of its own", "observe"),
    ("a > 0  #", "dropped", "a > 0"),
    ("return Gaussian(2 * y, 1)  #", "whole list", "2 * y"),
    ("return np.array([1, 2]) * 2  #", "whole list", "np.array"),
    ("return a or 1  #", "other than a bool", "a or"),
    ("return a ^ 2  #", "`x ** y`", "a ^ 2"),
    ("return Gaussian(0, 1).sample()  #", "the draw itself", "Gaussian"),
    ("σ = 1; return Gaussian(σ, sigma)  #", "Unknown name `sigma`", "sigma"),
    ("return pdfc.Gausian(0, 1)  #", "`Gaussian`", "pdfc.Gausian"),
    ("return Normal(loc=0, scale=1)  #", "no parameter `loc`", "Normal"),
    ("for v in a:  #\n  pass", "`a: list[float]`", "a:"),
    ("b = 2 * a\nreturn Binomial(b, 0.5)  #", "must be an int", "b, 0.5"),
    ("return 1 + Gaussian(y, 1)  #", "must be a number", "y, 1"),
    ("b = Gaussian(0, 1)\nreturn 1 + sqrt(b)  #", "point mass", "sqrt(b)"),
    ("return 0 if Bernoulli(0.5) else 1 + f(a, y)  #", "recursion", "f(a, y)"),
    ("b = None\nfor v in y:  #\n  b = v if b is None else b\nreturn b", "starts with None", "for"),
]


@pytest.mark.parametrize(("body", "words", "place"), REFUSED)
def test_a_refusal_names_the_line(body, words, place, tmp_path):
    module = imported(
        tmp_path / "m.py", f"@model\ndef f(a, y: list[float]):\n{textwrap.indent(body, '  ')}\n"
    )
    with pytest.raises(pdfc.Error) as caught:
        pdfc.compile(module.f)
    span = caught.value.span
    assert words in str(caught.value)
    assert (span.file, span.line) == (str(tmp_path / "m.py"), 5 + body.count("\n", 0, body.index("#")))
    assert span.text[span.start :].startswith(place)


def test_what_is_no_model_is_refused(tmp_path):
    names = {}
    exec("def f(): return 1", names)
    with pytest.raises(pdfc.UsageError, match="source of `f` cannot be found"):
        pdfc.model(names["f"])
    with pytest.raises(pdfc.UsageError, match=r"@pdfc\.model"):
        pdfc.compile(branches)
    with pytest.raises(pdfc.UsageError, match="Compile it first"):
        level.logmass(q=1)
    with pytest.raises(pdfc.TypingError, match="annotation of `a`"):
        pdfc.compile(imported(tmp_path / "a.py", "@model\ndef f(a: str): return 1").f)
    text = "def g(): return Gaussian(0, 1)\n@model\ndef f(): return g()\n"
    module = imported(tmp_path / "b.py", text)
    imported(tmp_path / "b.py", text.replace("0, 1", "0, 22"))
    with pytest.raises(pdfc.Error, match="has changed"):
        pdfc.compile(module.f)


def test_it_works_in_a_notebook(tmp_path):
    cells = [
        "import pdfc\ndef spread(): return SD",
        "%colors nocolor\n@pdfc.model\ndef f(m):\n    return pdfc.Gaussian(m, spread())",
        "SD = 2\nprint(pdfc.compile(f).std(m=0))\nSD = 3\nprint(pdfc.compile(f).std(m=0))",
    ]
    script = (
        f"from IPython import InteractiveShell as S\nfor cell in {cells!r}: S.instance().run_cell(cell, True)"
    )
    environment = {"IPYTHONDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert done.stdout.split() == ["2.0", "3.0"], done.stderr
