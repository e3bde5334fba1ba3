"""Compile a probabilistic program into its exact density."""

from typing import Any as _Any

from pdfc.comparison import compare
from pdfc.compile import compile, simplify
from pdfc.density import Density
from pdfc.errors import (
    AccuracyWarning,
    Error,
    InvalidParameterWarning,
    LimitError,
    NoDensityError,
    ParseError,
    TypingError,
    UnsoundRuleError,
    UnsupportedError,
    UsageError,
)
from pdfc.limits import Limits
from pdfc.rewrites.ruleset import RuleSet
from pdfc.syntax.builder import fail, if_, inl, inr, let, match, observe, param, parse
from pdfc.syntax.expression import Expr
from pdfc.syntax.functions import (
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
    InverseGamma,
    Laplace,
    Logistic,
    LogNormal,
    NegativeBinomial,
    Normal,
    Pareto,
    Poisson,
    Rayleigh,
    StudentT,
    Uniform,
    UniformInt,
    UniformReal,
    Weibull,
    exp,
    fact,
    floor,
    fst,
    ln,
    log,
    pi,
    real,
    snd,
    sqrt,
)
from pdfc.syntax.functions import abs as abs
from pdfc.syntax.functions import int as int
from pdfc.syntax.functions import max as max
from pdfc.syntax.functions import min as min
from pdfc.syntax.functions import pow as pow
from pdfc.syntax.terms import Term

# Not `abs`, `int`, `max`, `min` and `pow`, which a star import must not take from Python.
__all__ = [
    "AccuracyWarning",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "Cauchy",
    "ChiSquared",
    "Density",
    "Error",
    "Exponential",
    "Expr",
    "Gamma",
    "Gaussian",
    "Geometric",
    "Gumbel",
    "InvalidParameterWarning",
    "InverseGamma",
    "Laplace",
    "LimitError",
    "Limits",
    "LogNormal",
    "Logistic",
    "NegativeBinomial",
    "NoDensityError",
    "Normal",
    "Pareto",
    "ParseError",
    "Poisson",
    "Rayleigh",
    "RuleSet",
    "StudentT",
    "Term",
    "TypingError",
    "Uniform",
    "UniformInt",
    "UniformReal",
    "UnsoundRuleError",
    "UnsupportedError",
    "UsageError",
    "Weibull",
    "compare",
    "compile",
    "exp",
    "fact",
    "fail",
    "floor",
    "fst",
    "if_",
    "inl",
    "inr",
    "let",
    "ln",
    "log",
    "match",
    "observe",
    "param",
    "parse",
    "pi",
    "real",
    "simplify",
    "snd",
    "sqrt",
]


def __getattr__(name: str) -> _Any:
    """`pdfc.lab`, `pdfc.paper` and the version are loaded on first use, to keep the import quick."""
    from importlib import import_module

    if name in ("lab", "paper"):
        return import_module(f"pdfc.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("pdfc")
    raise AttributeError(f"module 'pdfc' has no attribute {name!r}")
