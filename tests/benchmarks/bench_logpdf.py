"""The speed of `logpdf` beside SciPy and hand-written NumPy, and of densities with integrals left.

Run `python -m tests.benchmarks.bench_logpdf`. The rivals take turns, and each keeps its best time, so the
ratios hold on a busy machine too.
"""

import math
import statistics
import time
import timeit

import numpy as np
from scipy import special, stats

import pdfc
from pdfc.export.tables import Table
from pdfc.terms.terms import nesting

MILLION = 1_000_000
ROUNDS = 9
LOG_ROOT_2PI = math.log(2 * math.pi) / 2


def newest(name, classic, **parameters):
    """The class of SciPy's newer interface if this version has it, else the classic frozen distribution."""
    return getattr(stats, name)(**parameters) if hasattr(stats, name) else classic


def normal(z, mean, sd):
    return -0.5 * ((z - mean) / sd) ** 2 - (math.log(sd) + LOG_ROOT_2PI)


def logistic(z):
    size = np.abs(z)
    return -size - 2 * np.log1p(np.exp(-size))


# The program, SciPy's distribution, and the formula as one would write it in NumPy.
CASES = [
    ("Gaussian(1, 2)", stats.Normal(mu=1, sigma=2), lambda z: normal(z, 1, 2)),
    (
        "if Bernoulli(0.3) then Gaussian(-2, 1) else Gaussian(2, 0.5)",
        stats.Mixture([stats.Normal(mu=-2, sigma=1), stats.Normal(mu=2, sigma=0.5)], weights=[0.3, 0.7]),
        lambda z: np.logaddexp(math.log(0.3) + normal(z, -2, 1), math.log(0.7) + normal(z, 2, 0.5)),
    ),
    ("Logistic(0, 1)", newest("Logistic", stats.logistic()), logistic),
    (
        "UniformReal(1, 4)",
        stats.Uniform(a=1, b=4),
        lambda z: np.where((z >= 1) & (z <= 4), -math.log(3), -np.inf),
    ),
    (
        "Gamma(2.5, 2)",
        stats.gamma(2.5, scale=2),
        lambda z: np.where(z > 0, 1.5 * np.log(z) - z / 2 - (math.lgamma(2.5) + 2.5 * math.log(2)), -np.inf),
    ),
    (
        "Beta(2.5, 4)",
        stats.beta(2.5, 4),
        lambda z: np.where(
            (z > 0) & (z < 1), 1.5 * np.log(z) + 3 * np.log1p(-z) - special.betaln(2.5, 4), -np.inf
        ),
    ),
    (
        "exp(Gaussian(0, 1))",
        stats.lognorm(1),
        lambda z: np.where(z > 0, normal(logarithm := np.log(z), 0, 1) - logarithm, -np.inf),
    ),
    (
        "StudentT(5)",
        stats.t(5),
        lambda z: math.lgamma(3) - math.lgamma(2.5) - math.log(5 * math.pi) / 2 - 3 * np.log1p(z * z / 5),
    ),
    (
        "Poisson(4)",
        stats.poisson(4),
        lambda z: np.where(z >= 0, z * math.log(4) - 4 - special.gammaln(z + 1), -np.inf),
    ),
]

# Programs with no closed form.
INTEGRALS = [
    "exp(Gaussian(0, 1)) + Gaussian(0, 1)",
    "Gaussian(0, UniformReal(1, 2)) + Logistic(0, 1)",
    "Logistic(0, 1) + Gumbel(0, 1)",
    "StudentT(2.5) + Gaussian(0, 1)",
    "exp(Gaussian(0, 1)) + exp(Gaussian(0, 1)) + Gaussian(0, 1)",
]


def best_times(calls, number, rounds=ROUNDS):
    times = [[timeit.timeit(call, number=number) / number for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def closed_forms():
    lines = []
    for program, theirs, by_hand in CASES:
        density = pdfc.compile(program)
        many = density.rvs(MILLION, 0)
        one = many[0].item()
        ours, scipys = density.logpdf, theirs.logpmf if density.type.countable else theirs.logpdf
        for rival in (scipys, by_hand):
            np.testing.assert_allclose(ours(many), rival(many), rtol=1e-9, atol=1e-9)
        arrays = best_times([lambda f=f, z=many: f(z) for f in (ours, scipys, by_hand)], 1)
        scalars = best_times([lambda f=f, z=one: f(z) for f in (ours, scipys)], 200)
        ratios = arrays[1] / arrays[0], scalars[1] / scalars[0], arrays[0] / arrays[2]
        lines.append((program, arrays[0] * 1e3, scalars[0] * 1e6, *ratios))
    means = [statistics.geometric_mean(line[at] for line in lines) for at in (3, 4, 5)]
    columns = ["program", "ms, million", "us, one", "SciPy/ours, million", "SciPy/ours, one", "ours/NumPy"]
    targets = ("target", None, None, 2.0, 10.0, 1.2)
    return Table(columns, [*lines, ("geometric mean", None, None, *means), targets], "logpdf")


def remaining_integrals():
    lines = []
    for program in INTEGRALS:
        density = pdfc.compile(program)
        points, depth = density.rvs(1000, 0), nesting(density.expr)
        density.pdf(points[:2])
        seconds = []
        for _ in range(5 if depth < 2 else 2):
            start = time.perf_counter()
            density.pdf(points)
            seconds.append(time.perf_counter() - start)
        lines.append((program, depth, min(seconds), {1: 0.2, 2: 10.0}.get(depth)))
    return Table(["program", "nested integrals", "seconds", "target"], lines, "pdf at 1,000 points")


if __name__ == "__main__":
    print(closed_forms(), end="\n\n", flush=True)
    print(remaining_integrals())
