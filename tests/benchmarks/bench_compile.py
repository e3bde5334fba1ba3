"""Warm compile times over the corpus, beside sympy.stats on the programs that it gets right; and a cold start."""

import gc
import math
import signal
import statistics
import subprocess
import sys
import time
import warnings

import sympy
from sympy import stats
from sympy.core.cache import clear_cache

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.frontend.reading import parse_term
from pdfc.rewrites.algebra import poly, radicals, rings
from pdfc.terms import terms
from pdfc.terms.sizes import printed_size
from tests.support.catalogue import corpus

REPEATS = 3
SYMPY_SECONDS = 10

DRAWS = {
    "Bernoulli": lambda name, p: sympy.Eq(stats.Bernoulli(name, p), 1),
    "UniformInt": lambda name, low, high: stats.DiscreteUniform(name, range(low, high + 1)),
    "UniformReal": stats.Uniform,
    "Gaussian": stats.Normal,
    **{
        name: getattr(stats, name)
        for name in ("Poisson", "Binomial", "Geometric", "Beta", "Gamma", "Exponential")
    },
}
OPERATORS = {
    "add": sympy.Add,
    "sub": lambda a, b: a - b,
    "mul": sympy.Mul,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "power": sympy.Pow,
    "cast": lambda a: a,
    "if": lambda c, a, b: sympy.Piecewise((a, c), (b, True)),
    **{"exp": sympy.exp, "ln": sympy.log, "sqrt": sympy.sqrt, "abs": sympy.Abs, "floor": sympy.floor},
    **{"min": sympy.Min, "max": sympy.Max, "lt": sympy.Lt, "le": sympy.Le, "eq": sympy.Eq},
}


def random_expression(node, names):
    """The program in sympy.stats; a KeyError for what that cannot say, such as a tuple or an observation."""
    if node.op in ("num", "var"):
        return (
            sympy.Rational(node.value.numerator, node.value.denominator)
            if node.op == "num"
            else names[node.value]
        )
    if node.op == "let":
        names[node.value] = random_expression(node.args[0], names)
        return random_expression(node.args[1], names)
    args = [random_expression(arg, names) for arg in node.args]
    if node.op == "draw":
        names[len(names)] = None
        return DRAWS[node.value](f"draw{len(names)}", *args)
    return OPERATORS[node.op](*args)


def sympy_density(program, params):
    symbols = {
        name: sympy.Symbol(name, positive=value > 0 or None, real=True) for name, value in params.items()
    }
    density = stats.density(random_expression(program.body, dict(symbols)))
    values = {symbols[name]: value for name, value in params.items()}
    if isinstance(density, dict) or hasattr(density, "dict"):
        table = getattr(density, "dict", density)
        return lambda point: sympy.sympify(table.get(sympy.sympify(point), 0))
    z = sympy.Symbol("z", real=True)
    formula = density(z).doit()
    return lambda point: formula.subs(values).subs(z, point)


def _out_of_time(*_):
    raise TimeoutError


def sympy_seconds(case):
    """The least time, if sympy.stats gets a closed form that is right wherever the density is not 0."""
    program, times = load_program(case["program"]), []
    signal.signal(signal.SIGALRM, _out_of_time)
    try:
        for _ in range(REPEATS):
            clear_cache()
            gc.collect()
            signal.alarm(SYMPY_SECONDS)
            start = time.process_time()
            density = sympy_density(program, case.get("params", {}))
            times.append(time.process_time() - start)
        for point, expected in zip(case["at"], case["pdf"], strict=True):
            value = density(point)
            if expected and (
                value.has(sympy.Integral, sympy.Sum) or not math.isclose(value, expected, rel_tol=1e-6)
            ):
                return None
    except Exception:  # sympy.stats fails in many ways, and each means that the program does not count
        return None
    finally:
        signal.alarm(0)
    return min(times)


def forget():
    """As SymPy's cache is cleared, nothing that an earlier compile worked out is left: only the loaded rules."""
    for memo in (poly.monomial_term, rings.factor, radicals.prime_powers):
        memo.cache_clear()
    gc.collect()
    terms.forget_unused()


def pdfc_seconds(case):
    times = []
    for _ in range(REPEATS):
        density = None
        forget()
        start = time.process_time()
        density = pdfc.compile(case["program"])
        times.append(time.process_time() - start)
    return min(times), density


def cold_seconds(program):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "pdfc", "compile", "-e", program], check=True, capture_output=True
        )
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    warnings.simplefilter("ignore")
    cases = corpus("densities")
    ours, ratios, sizes = {}, [], []
    for case in cases:
        ours[case["name"]], density = pdfc_seconds(case)
        if case["closed"] and not density.expr.integrals:
            sizes.append(printed_size(density.expr) / printed_size(parse_term(case["formula"])))
        if (theirs := sympy_seconds(case)) is not None:
            ratios.append(theirs / ours[case["name"]])
    slowest = max(ours, key=ours.get)
    print(f"closed forms: {len(sizes)} of {sum(case['closed'] for case in cases)}")
    print(
        f"size over the reference's: geometric mean {statistics.geometric_mean(sizes):.2f}, worst {max(sizes):.2f}"
    )
    print(f"warm compile of {len(cases)} programs: median {statistics.median(ours.values()) * 1000:.1f} ms")
    print(f"slowest: {slowest}, {ours[slowest] * 1000:.0f} ms")
    print(
        f"sympy.stats takes {statistics.geometric_mean(ratios):.1f} times as long on the {len(ratios)} it gets right"
    )
    print(f"cold start of `pdfc compile` on the paper's example: {cold_seconds(cases[0]['program']):.2f} s")


if __name__ == "__main__":
    main()
