"""The table of the mean of a power of one draw. Formulas are over the distribution's parameters and `k`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from pdfc.numeric.build import plus, times
from pdfc.queries.draws import Draw
from pdfc.terms.terms import ONE, ZERO, Term, num

_MAX_STEPS = 200  # factors of one moment


@dataclass(frozen=True)
class Powers:
    """For y = draw - shift. `step` is m(k + stride) / m(k) for whole k, and m is 0 in between.

    m(k) is the mean of y^k or, if `falling`, of y*(y - 1)*...*(y - k + 1). A step keeps a moment a
    polynomial in the parameters, so that it can be averaged in turn where these are random.
    """

    step: str = ""
    stride: int = 1
    shift: str = "0"
    falling: bool = False
    power: str = ""  # the mean of y^k for any k, where y is positive
    listed: tuple[str, ...] = ()  # m(1), m(2) and so on, where no formula gives them all
    above: str = "true"  # the condition for the mean to exist at k > 0
    below: str = "true"  # and at k < 0


# fmt: off
POWERS = {
    "UniformInt": Powers("(high - low - k)*(k + 1)/(k + 2)", shift="low", falling=True),
    "Poisson": Powers("rate", falling=True),
    "Binomial": Powers("(n - k)*p", falling=True),
    "Geometric": Powers("(k + 1)*(1 - p)/p", shift="1", falling=True),
    "NegativeBinomial": Powers("(r + k)*(1 - p)/p", falling=True),
    "UniformReal": Powers("(high - low)^2*(k + 1)/(4*(k + 3))", 2, "(low + high)/2"),
    "Gaussian": Powers("sd^2*(k + 1)", 2, "mean"),
    "Laplace": Powers("scale^2*(k + 1)*(k + 2)", 2, "loc"),
    "Logistic": Powers(shift="loc", listed=("0", "(pi*scale)^2/3", "0", "7*(pi*scale)^4/15")),
    "Gumbel": Powers(shift="loc - scale*digamma(1)", listed=("0", "(pi*scale)^2/6")),
    "StudentT": Powers("df*(k + 1)/(df - k - 2)", 2, above="k < df"),
    "ScaledStudentT": Powers("scale^2*df*(k + 1)/(df - k - 2)", 2, "loc", above="k < df"),
    "Hypergeometric": Powers("(good - k)*(draws - k)/(total - k)", falling=True),
    "HalfNormal": Powers(power="sd^k*2^(k/2)*gamma((k + 1)/2)/sqrt(pi)", below="0 < k + 1"),
    "InverseGaussian": Powers(shift="mean", listed=("0", "mean^3/shape", "3*mean^5/shape^2",
                                                    "3*mean^6*(5*mean + shape)/shape^3")),
    "Triangular": Powers(shift="(low + mode + high)/3",
                         listed=("0", "((high - low)^2 + (high - mode)^2 + (mode - low)^2)/36",
                                 "(low + high - 2*mode)*(2*low - high - mode)*(low - 2*high + mode)/270",
                                 "((high - low)^2 + (high - mode)^2 + (mode - low)^2)^2/540")),
    "VonMises": Powers(shift="mean", listed=("0",)),
    "Cauchy": Powers("0", above="false"),
    "Beta": Powers("(a + k)/(a + b + k)", power="gamma(a + k)*gamma(a + b)/(gamma(a)*gamma(a + b + k))",
                   below="0 < a + k"),
    "Gamma": Powers("scale*(shape + k)", power="scale^k*gamma(shape + k)/gamma(shape)", below="0 < shape + k"),
    "InverseGamma": Powers("scale/(shape - k - 1)", power="scale^k*gamma(shape - k)/gamma(shape)",
                           above="k < shape"),
    "ChiSquared": Powers("df + 2*k", power="2^k*gamma(df/2 + k)/gamma(df/2)", below="0 < df + 2*k"),
    "Exponential": Powers("(k + 1)/rate", power="gamma(k + 1)/rate^k", below="0 < k + 1"),
    "Weibull": Powers(power="scale^k*gamma(1 + k/shape)", below="0 < shape + k"),
    "Pareto": Powers(power="scale^k*shape/(shape - k)", above="k < shape"),
    "LogNormal": Powers(power="exp(k*mean + k^2*sd^2/2)"),
    "Rayleigh": Powers(power="scale^k*2^(k/2)*gamma(1 + k/2)", below="0 < k + 2"),
}
# fmt: on


def mean_power(draw: Draw, powers: Powers, k: Fraction) -> Term | None:
    """The mean of `(draw - shift) ^ k`, where it exists; None if the table does not reach so far."""
    if powers.power and not (powers.step and k.denominator == 1 and 0 <= k <= _MAX_STEPS):
        return draw.formula(powers.power, k=num(k))
    order = int(k)
    if powers.listed:
        return draw.formula(powers.listed[order - 1]) if order <= len(powers.listed) else None
    if order > _MAX_STEPS:
        return None
    if order % powers.stride:
        return ZERO
    products = [ONE]
    for at in range(0, order, powers.stride):
        products.append(times(products[-1], draw.formula(powers.step, k=num(at))))
    if not powers.falling:
        return products[-1]
    total = ZERO
    for parts, falling in enumerate(products):
        total = plus(total, times(num(_partitions(order, parts)), falling))
    return total


def _partitions(size: int, parts: int) -> int:
    """Stirling's number of the second kind."""
    terms = ((-1) ** (parts - j) * math.comb(parts, j) * j**size for j in range(parts + 1))
    return int(sum(terms) // math.factorial(parts))
