"""Programs with many draws or observations, of any size, each with a value from NumPy, SciPy or mpmath."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import mpmath
import numpy as np
from scipy import special, stats

from tests.support.large import Model


def _chance(step, salt):
    return (step * salt % 17 + 1) / 20


def ladder(size):
    """Two rails, each step of which depends on both before it. A sensor watches every third."""
    text = "let a0 = Bernoulli(0.5) in let b0 = Bernoulli(0.3) in "
    for i in range(1, size):
        text += (
            f"let a{i} = Bernoulli(if a{i - 1} and b{i - 1} then {_chance(i, 3)} else {_chance(i, 5)}) in "
        )
        text += f"let b{i} = if a{i - 1} or b{i - 1} then Bernoulli({_chance(i, 7)}) else Bernoulli(0.1) in "
        text += f"observe a{i} or b{i} or Bernoulli(0.25) in " * (i % 3 == 0)
    return text + f"a{size - 1}"


def down_the_ladder(size):
    weights = np.outer([0.5, 0.5], [0.7, 0.3])
    for i in range(1, size):
        before, weights = weights, np.zeros((2, 2))
        for a, b in itertools.product((0, 1), repeat=2):
            p, q = _chance(i, 3 if a and b else 5), _chance(i, 7) if a or b else 0.1
            weights += before[a, b] * np.outer([1 - p, p], [1 - q, q])
        weights[0, 0] *= 0.25 if i % 3 == 0 else 1
        weights /= weights.sum()
    return True, weights[1].sum()


def classifier(size):
    features = (
        f"let f{i} = if spam then Bernoulli({_chance(i, 3)}) else Bernoulli({_chance(i, 5)}) in "
        f"observe f{i} == {'true' if i % 2 else 'false'} in "
        for i in range(size)
    )
    return f"let spam = Bernoulli(0.4) in {''.join(features)}spam"


def classified(size):
    odds = [sum(stats.bernoulli(_chance(i, salt)).logpmf(i % 2) for i in range(size)) for salt in (3, 5)]
    return True, special.expit(odds[0] - odds[1] + math.log(0.4 / 0.6))


def score(size):
    """A linear classifier of features that depend on a group."""
    draws = (f"let f{i} = Bernoulli(if g then {_chance(i, 3)} else {_chance(i, 5)}) in " for i in range(size))
    total = " + ".join(f"(if f{i} then {(i % 7 + 1) / 10} else 0)" for i in range(size))
    return f"let g = Bernoulli(0.3) in {''.join(draws)}{total} > {size * 18 // 10 / 10}"


def scored(size):
    chance = 0.0
    for weight, salt in ((0.3, 3), (0.7, 5)):
        masses = np.ones(1)
        for i in range(size):
            masses = np.convolve(masses, [1 - _chance(i, salt), *[0] * (i % 7), _chance(i, salt)])
        chance += weight * masses[size * 18 // 10 + 1 :].sum()
    return True, chance


def count_seen(step):
    return 6 + step * 5 % 7


def population(size, start="Poisson(20)", arrivals="Poisson(12)", reading="observe {} ~ Binomial(n, 0.3)"):
    steps = (
        f"let n = Binomial(n, 0.6) + {arrivals} in {reading.format(count_seen(i))} in " for i in range(size)
    )
    return f"let n = {start} in {''.join(steps)}n"


def filtered(size, start=None, arrivals=None, reading=lambda y, n: stats.binom(n, 0.3).pmf(y)):
    """The law of the count, up to 400, and the logarithm of the evidence. The first two functions give masses."""
    n, evidence = np.arange(400), 0.0
    masses, thinning = (start or stats.poisson(20).pmf)(n), stats.binom(n[:, None], 0.6).pmf(n)
    for i in range(size):
        masses = np.convolve(masses @ thinning, (arrivals or stats.poisson(12).pmf)(n))[: len(n)]
        masses *= reading(count_seen(i), n)
        evidence += math.log(masses.sum())
        masses /= masses.sum()
    return masses, evidence


def close_rates(size):
    return " + ".join(f"Exponential({1 + Fraction(i, 1000)})" for i in range(size))


def hypoexponential(size):
    with mpmath.workdps(50 + 4 * size):
        rates = [1 + mpmath.mpf(i) / 1000 for i in range(size)]
        terms = (mpmath.exp(-r * size) / mpmath.fprod(s - r for s in rates if s != r) for r in rates)
        return float(size), float(mpmath.fprod(rates) * mpmath.fsum(terms))


def irwin_hall(size, point):
    terms = (
        (-1) ** k * math.comb(size, k) * (Fraction(point) - k) ** (size - 1) for k in range(int(point) + 1)
    )
    return point, float(sum(terms) / math.factorial(size - 1))


def coin(size):
    flips = (f"observe Bernoulli(p) == {'true' if i % 5 < 3 else 'false'} in " for i in range(size))
    return f"let p = Beta(2, 5) in {''.join(flips)}p"


def coin_posterior(size):
    heads = sum(i % 5 < 3 for i in range(size))
    return 0.58, stats.beta(2 + heads, 5 + size - heads).pdf(0.58)


def _level(step):
    return (step * 37 % 101) / 50


def readings(size):
    observations = "".join(f"observe {_level(i)} ~ Gaussian(m, 2) in " for i in range(size))
    return f"let m = Gaussian(0, 10) in {observations}m"


def mean_posterior(size):
    precision = 1 / 100 + size / 4
    return 1.0, stats.norm(sum(map(_level, range(size))) / 4 / precision, precision**-0.5).pdf(1.0)


def _accidents(size):
    return np.array([i * 7 % 5 + (i < size // 3) for i in range(size)])


def switch(size, result="s"):
    counts = (f"observe {y} ~ Poisson(if {i} < s then a else b) in " for i, y in enumerate(_accidents(size)))
    priors = f"let s = UniformInt(0, {size}) in let a = Exponential(1) in let b = Exponential(1) in "
    return priors + "".join(counts) + result


def switch_posterior(size):
    """The chance of each time, and the shape and the rate of the first gamma law given that time."""
    before, time = np.append(0, np.cumsum(_accidents(size))), np.arange(size + 1)
    sides = (before + 1, time + 1), (before[-1] - before + 1, size - time + 1)
    return special.softmax(sum(special.gammaln(k) - k * np.log(rate) for k, rate in sides)), *sides[0]


def _variants(size):
    return [(120 + 3 * i % 25, 880 - 3 * i % 25) for i in range(size - 1)]


def best_variant(size):
    return f"Beta(141, 861) > max({', '.join(f'Beta{shapes}' for shapes in _variants(size))})"


def chance_of_best(size):
    rivals = stats.beta(*np.array(_variants(size)).T)
    return True, stats.beta(141, 861).expect(lambda x: rivals.cdf(x).prod(), lb=0.05, ub=0.25)


def median(size):
    names = [f"x{i}" for i in range(size)]
    least = (f"min({', '.join(some)})" for some in itertools.combinations(names, size // 2 + 1))
    return "".join(f"let {x} = Exponential(1) in " for x in names) + f"max({', '.join(least)})"


def density_of_median(size):
    return 0.7, stats.beta(size // 2 + 1, size // 2 + 1).pdf(stats.expon.cdf(0.7)) * stats.expon.pdf(0.7)


def drop_lowest(size):
    names = [f"d{i}" for i in range(size)]
    return (
        "".join(f"let {d} = UniformInt(1, 6) in " for d in names)
        + f"{' + '.join(names)} - min({', '.join(names)})"
    )


def without_lowest(size):
    chances = Counter({(0, 6): 1.0})
    for _ in range(size):
        before, chances = chances, Counter()
        for (total, least), chance in before.items():
            for face in range(1, 7):
                chances[total + face, min(least, face)] += chance / 6
    return 3 * size, sum(chance for (total, least), chance in chances.items() if total - least == 3 * size)


# Each is normalised.
MANY = {
    "ladder network": Model(50, ladder, down_the_ladder),
    "classifier, observed features": Model(100, classifier, classified),
    "classifier, linear score": Model(30, score, scored),
    "dice without the lowest": Model(4, drop_lowest, without_lowest),
    "coin flips": Model(200, coin, coin_posterior),
    "Gaussian readings": Model(100, readings, mean_posterior),
    "switch of a rate": Model(150, switch, lambda n: (n // 3, switch_posterior(n)[0][n // 3])),
    "hidden chain of counts": Model(5, population, lambda n: (30, filtered(n)[0][30])),
    "sum of uniforms": Model(
        200, lambda n: " + ".join(["Uniform(0, 1)"] * n), lambda n: irwin_hall(n, 0.49 * n)
    ),
    "sum of exponentials, close rates": Model(20, close_rates, hypoexponential),
    "best of several variants": Model(5, best_variant, chance_of_best),
}
