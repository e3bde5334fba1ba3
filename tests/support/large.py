"""Models of any size, each with a value of its density from a textbook recursion."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

TRANSITIONS = np.array([[0.8, 0.2], [0.1, 0.9]])  # from false and from true


class Model(NamedTuple):
    size: int
    program: Callable
    reference: Callable  # a size to a point and the density there


def reading(step):
    return step * 7 % 11 / 4


def walk(size, observed=False):
    steps = (
        f"let x{i} = Gaussian(x{i - 1}, 1) in " + f"observe {reading(i)} ~ Gaussian(x{i}, 1) in " * observed
        for i in range(1, size)
    )
    return f"let x0 = Gaussian(0, 1) in {''.join(steps)}x{size - 1}"


def kalman(size):
    mean, variance, evidence = 0.0, 1.0, 1.0
    for step in range(1, size):
        variance += 1
        evidence *= stats.norm(mean, math.sqrt(variance + 1)).pdf(reading(step))
        mean, variance = mean + variance / (variance + 1) * (reading(step) - mean), variance / (variance + 1)
    return 1.0, evidence * stats.norm(mean, math.sqrt(variance)).pdf(1.0)


def markov(size, observation=lambda step: ""):
    steps = (
        f"let s{i} = if s{i - 1} then Bernoulli(0.9) else Bernoulli(0.2) in {observation(i)}"
        for i in range(1, size)
    )
    return f"let s0 = Bernoulli(0.5) in {''.join(steps)}s{size - 1}"


def forward(size, likelihood=lambda step: 1):
    weights = np.array([0.5, 0.5])
    for step in range(1, size):
        weights = weights @ TRANSITIONS * likelihood(step)
    return True, weights[1]


def mixture(size):
    branches = (f"if Bernoulli(1/{size - i}) then Gaussian({i}, 1) else " for i in range(size - 1))
    return f"{''.join(branches)}Gaussian({size - 1}, 1)"


def dice(size):
    masses = np.ones(1)
    for _ in range(size):
        masses = np.convolve(masses, np.ones(6) / 6)
    return 3 * size, masses[2 * size]


def _coin(step):
    return f"observe {'true' if step % 3 else 'false'} ~ Bernoulli(if s{step} then 0.7 else 0.1) in "


def _gauge(step):
    return f"observe {reading(step)} ~ Gaussian(if s{step} then 1 else 0, 1) in "


MODELS = {
    "sum of uniforms": Model(
        12, lambda n: " + ".join(["UniformReal(0, 1)"] * n), lambda n: (n - 2.3, stats.irwinhall(n).pdf(2.3))
    ),
    "sum of dice": Model(50, lambda n: " + ".join(["UniformInt(1, 6)"] * n), dice),
    "random walk": Model(200, walk, lambda n: (3.0, stats.norm(0, math.sqrt(n)).pdf(3.0))),
    "Markov chain": Model(200, markov, forward),
    "mixture": Model(200, mixture, lambda n: (0.3, stats.norm(np.arange(n)).pdf(0.3).mean())),
    "Kalman filter": Model(200, lambda n: walk(n, observed=True), kalman),
    "hidden Markov model": Model(
        200,
        lambda n: markov(n, _coin),
        lambda n: forward(n, lambda step: stats.bernoulli([0.1, 0.7]).pmf(int(step % 3 > 0))),
    ),
    "hidden Markov model, Gaussian readings": Model(
        200,
        lambda n: markov(n, _gauge),
        lambda n: forward(n, lambda step: stats.norm([0, 1]).pdf(reading(step))),
    ),
}
