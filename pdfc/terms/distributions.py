"""The table of distributions. Formulas are in the density language, with `x` for the value drawn.

The draws themselves are in `numeric/draws/variates.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

from pdfc.terms.types import BOOL, INT, REAL, Type


@dataclass(frozen=True)
class Distribution:
    """The density is `[valid] * [support] * formula`, so invalid parameters give the zero measure."""

    name: str
    parameters: str  # names, with `:int` on those that are; `...` for any number of reals
    type: Type
    valid: str
    support: str
    formula: str

    @property
    def written(self) -> str:
        """Its name in a program."""
        return next((short for short, long in LONG_FORMS.items() if long == self.name), self.name)

    def parameter_types(self, count: int) -> tuple[Type, ...]:
        """The types that a call with `count` arguments needs; their number tells if `count` is right."""
        if self.parameters == "...":
            return (REAL,) * max(count, 1)
        return tuple(INT if name.endswith(":int") else REAL for name in self.parameters.split())


_SHAPE_SCALE = "shape > 0 and scale > 0"

# fmt: off
DISTRIBUTIONS = {entry.name: entry for entry in (
    Distribution("Bernoulli", "p", BOOL, "0 <= p <= 1", "true", "if x then p else 1 - p"),
    Distribution("UniformInt", "low:int high:int", INT, "low <= high", "low <= x <= high",
                 "1/(high - low + 1)"),
    Distribution("Poisson", "rate", INT, "rate >= 0", "x >= 0", "exp(-rate)*rate^x/fact(x)"),
    Distribution("Binomial", "n:int p", INT, "n >= 0 and 0 <= p <= 1", "0 <= x <= n",
                 "binom(n, x)*p^x*(1 - p)^(n - x)"),
    Distribution("Geometric", "p", INT, "0 < p <= 1", "x >= 1", "p*(1 - p)^(x - 1)"),
    Distribution("NegativeBinomial", "r p", INT, "r > 0 and 0 < p <= 1", "x >= 0",
                 "binom(x + r - 1, x)*p^r*(1 - p)^x"),
    Distribution("Hypergeometric", "total:int good:int draws:int", INT, "0 <= good <= total and 0 <= draws <= total",
                 "0 <= x <= draws and draws + good - total <= x <= good",
                 "binom(good, x)*binom(total - good, draws - x)/binom(total, draws)"),
    Distribution("Categorical", "...", INT, "the weights are >= 0 and sum to 1", "", "the weight of x"),
    Distribution("UniformReal", "low high", REAL, "low < high", "low <= x <= high", "1/(high - low)"),
    Distribution("Gaussian", "mean sd", REAL, "sd > 0", "true",
                 "exp(-(x - mean)^2/(2*sd^2))/sqrt(2*pi*sd^2)"),
    Distribution("Beta", "a b", REAL, "a > 0 and b > 0", "0 <= x <= 1",
                 "x^(a - 1)*(1 - x)^(b - 1)*gamma(a + b)/(gamma(a)*gamma(b))"),
    Distribution("Gamma", "shape scale", REAL, _SHAPE_SCALE, "x >= 0",
                 "x^(shape - 1)*exp(-x/scale)/(gamma(shape)*scale^shape)"),
    Distribution("InverseGamma", "shape scale", REAL, _SHAPE_SCALE, "x > 0",
                 "scale^shape*exp(-scale/x)/(gamma(shape)*x^(shape + 1))"),
    Distribution("Weibull", "shape scale", REAL, _SHAPE_SCALE, "x >= 0",
                 "shape*(x/scale)^(shape - 1)*exp(-(x/scale)^shape)/scale"),
    Distribution("Pareto", "shape scale", REAL, _SHAPE_SCALE, "x >= scale",
                 "shape*scale^shape/x^(shape + 1)"),
    Distribution("Exponential", "rate", REAL, "rate > 0", "x >= 0", "rate*exp(-rate*x)"),
    Distribution("Laplace", "loc scale", REAL, "scale > 0", "true", "exp(-abs(x - loc)/scale)/(2*scale)"),
    Distribution("Cauchy", "loc scale", REAL, "scale > 0", "true", "scale/(pi*(scale^2 + (x - loc)^2))"),
    Distribution("Logistic", "loc scale", REAL, "scale > 0", "true",
                 "exp((loc - x)/scale)/(scale*(1 + exp((loc - x)/scale))^2)"),
    Distribution("Gumbel", "loc scale", REAL, "scale > 0", "true",
                 "exp((loc - x)/scale - exp((loc - x)/scale))/scale"),
    Distribution("LogNormal", "mean sd", REAL, "sd > 0", "x > 0",
                 "exp(-(ln(x) - mean)^2/(2*sd^2))/(x*sd*sqrt(2*pi))"),
    Distribution("Rayleigh", "scale", REAL, "scale > 0", "x >= 0", "x*exp(-x^2/(2*scale^2))/scale^2"),
    Distribution("StudentT", "df", REAL, "df > 0", "true",
                 "gamma((df + 1)/2)/(gamma(df/2)*sqrt(pi*df)*(1 + x^2/df)^((df + 1)/2))"),
    Distribution("ChiSquared", "df", REAL, "df > 0", "x >= 0",
                 "x^(df/2 - 1)*exp(-x/2)/(2^(df/2)*gamma(df/2))"),
    Distribution("ScaledStudentT", "df loc scale", REAL, "df > 0 and scale > 0", "true",
                 "gamma((df + 1)/2)/(gamma(df/2)*scale*sqrt(pi*df)*(1 + ((x - loc)/scale)^2/df)^((df + 1)/2))"),
    Distribution("HalfNormal", "sd", REAL, "sd > 0", "x >= 0", "2*exp(-x^2/(2*sd^2))/sqrt(2*pi*sd^2)"),
    Distribution("InverseGaussian", "mean shape", REAL, "mean > 0 and shape > 0", "x > 0",
                 "sqrt(shape/(2*pi*x^3))*exp(-shape*(x - mean)^2/(2*mean^2*x))"),
    Distribution("Triangular", "low mode high", REAL, "low <= mode <= high and low < high", "low <= x <= high",
                 "2*(if x < mode then (x - low)/(mode - low) else if x > mode then (high - x)/(high - mode) else 1)"
                 "/(high - low)"),
    Distribution("VonMises", "mean concentration", REAL, "concentration >= 0", "mean - pi <= x <= mean + pi",
                 "exp(concentration*cos(x - mean))/(2*pi*besseli(0, concentration))"),
)}
# fmt: on

ALIASES = {"Normal": "Gaussian", "Uniform": "UniformReal"}
# The entry that a name stands for when it has more arguments.
LONG_FORMS = {"StudentT": "ScaledStudentT"}
