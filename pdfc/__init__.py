"""Compile a probabilistic program into its exact density."""

from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from pdfc import released as _released
from pdfc.compile import compile, simplify
from pdfc.density import Density
from pdfc.errors import (
    AccuracyWarning,
    Error,
    InvalidParameterWarning,
    LimitError,
    NoDensityError,
    NullObservationWarning,
    ParseError,
    TypingError,
    UnsoundRuleError,
    UnsupportedError,
    UsageError,
)
from pdfc.frontend.array_functions import all as all
from pdfc.frontend.array_functions import any as any
from pdfc.frontend.array_functions import dot, mean, prod, sort
from pdfc.frontend.array_functions import len as len
from pdfc.frontend.array_functions import range as range
from pdfc.frontend.array_functions import sum as sum
from pdfc.frontend.builder import (
    array,
    each,
    fail,
    for_,
    if_,
    inl,
    inr,
    let,
    loop,
    match,
    observe,
    param,
    parse,
)
from pdfc.frontend.expression import Expr
from pdfc.frontend.functions import (
    Bernoulli,
    Beta,
    Binomial,
    Categorical,
    Cauchy,
    ChiSquared,
    Exponential,
    Gamma,
    Gaussian,
    Geometric,
    Gumbel,
    HalfNormal,
    Hypergeometric,
    InverseGamma,
    InverseGaussian,
    Laplace,
    Logistic,
    LogNormal,
    NegativeBinomial,
    Normal,
    Pareto,
    Poisson,
    Rayleigh,
    StudentT,
    Triangular,
    Uniform,
    UniformInt,
    UniformReal,
    VonMises,
    Weibull,
    acos,
    asin,
    atan,
    atan2,
    ceil,
    cos,
    cosh,
    erf,
    erfc,
    exp,
    fact,
    floor,
    fst,
    gamma,
    ln,
    log,
    log10,
    logit,
    normal_cdf,
    pi,
    real,
    sigmoid,
    sin,
    sinh,
    snd,
    sqrt,
    tan,
    tanh,
)
from pdfc.frontend.functions import abs as abs
from pdfc.frontend.functions import int as int
from pdfc.frontend.functions import max as max
from pdfc.frontend.functions import min as min
from pdfc.frontend.functions import pow as pow
from pdfc.frontend.functions import round as round
from pdfc.frontend.models.model import model
from pdfc.limits import Limits
from pdfc.loading import load
from pdfc.rewrites.rule import ComputedRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.terms.terms import Term

if _TYPE_CHECKING:
    from pdfc.lab.comparison import compare

_released.answer_to_old_paths()

# Not `abs`, `len`, `sum` and the others that a star import must not take from Python.
__all__ = [
    "AccuracyWarning",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "Cauchy",
    "ChiSquared",
    "ComputedRule",
    "Density",
    "Error",
    "Exponential",
    "Expr",
    "Gamma",
    "Gaussian",
    "Geometric",
    "Gumbel",
    "HalfNormal",
    "Hypergeometric",
    "InvalidParameterWarning",
    "InverseGamma",
    "InverseGaussian",
    "Laplace",
    "LimitError",
    "Limits",
    "LogNormal",
    "Logistic",
    "NegativeBinomial",
    "NoDensityError",
    "Normal",
    "NullObservationWarning",
    "Pareto",
    "ParseError",
    "Poisson",
    "Rayleigh",
    "RuleSet",
    "StudentT",
    "Term",
    "Triangular",
    "TypingError",
    "Uniform",
    "UniformInt",
    "UniformReal",
    "UnsoundRuleError",
    "UnsupportedError",
    "UsageError",
    "VonMises",
    "Weibull",
    "acos",
    "array",
    "asin",
    "atan",
    "atan2",
    "ceil",
    "compare",
    "compile",
    "cos",
    "cosh",
    "dot",
    "each",
    "erf",
    "erfc",
    "exp",
    "fact",
    "fail",
    "floor",
    "for_",
    "fst",
    "gamma",
    "if_",
    "inl",
    "inr",
    "let",
    "ln",
    "load",
    "log",
    "log10",
    "logit",
    "loop",
    "match",
    "mean",
    "model",
    "normal_cdf",
    "observe",
    "param",
    "parse",
    "pi",
    "prod",
    "real",
    "sigmoid",
    "simplify",
    "sin",
    "sinh",
    "snd",
    "sort",
    "sqrt",
    "tan",
    "tanh",
]


def __getattr__(name: str) -> _Any:
    """`pdfc.lab`, `pdfc.paper`, `compare` and the version are loaded on first use, to keep the import quick."""
    from importlib import import_module

    if name in ("lab", "paper"):
        return import_module(f"pdfc.{name}")
    if name == "compare":
        return import_module("pdfc.lab.comparison").compare
    if name == "__version__":
        return import_module("importlib.metadata").version("pdfc")
    raise AttributeError(f"module 'pdfc' has no attribute {name!r}")
