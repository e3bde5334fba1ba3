"""The functions and distributions of the source language, for programs built in Python."""

from __future__ import annotations

import builtins
import inspect
import numbers
from fractions import Fraction
from typing import Any, Protocol

from pdfc.errors import TypingError
from pdfc.frontend.checker import PROGRAMS
from pdfc.frontend.expression import Expr, build
from pdfc.frontend.graph import constant
from pdfc.terms.operators import OPERATORS

_CONVERSIONS = {
    "real": "the number as a real; 1 or 0 for a bool",
    "int": "the largest int that is at most a; 1 or 0 for a bool",
}
_ROUNDING = {"float32": 1e-6, "float16": 4e-3}  # of a sum of weights, in NumPy's short floats


class Constructor(Protocol):
    def __call__(self, *operands: Any, **named: Any) -> Expr: ...


def _summing_to_one(weights: tuple[Any, ...]) -> tuple[Any, ...]:
    """Floats such as 1/3 are read as decimals, whose sum may miss 1 by a rounding error."""
    if not all(isinstance(weight, numbers.Real) and 0 <= float(weight) <= 1 for weight in weights):
        return weights
    exact = [Fraction(repr(float(weight))) for weight in weights]
    total = sum(exact, Fraction(0))
    rounding = builtins.max(_ROUNDING.get(type(weight).__name__, 1e-12) for weight in weights)
    is_near = builtins.abs(total - 1) < rounding and (total != 1 or rounding > 1e-12)
    return tuple(weight / total for weight in exact) if is_near else weights


def _constructor(name: str) -> Constructor:
    """The function that the text calls `name`. A variadic one also takes its operands as one list."""
    function = PROGRAMS.functions[name]
    draws = function.op == "draw"
    if function.variadic:
        parameters = [inspect.Parameter("weights" if draws else "numbers", inspect.Parameter.VAR_POSITIONAL)]
    else:
        names = function.parameters.split(", ") if draws else "abc"[: function.count]
        parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    signature = inspect.Signature(parameters)
    usage = f"Write `{name}{signature}`."

    def construct(*operands: Any, **named: Any) -> Expr:
        if function.variadic and len(operands) == 1 and _is_collection(operands[0]):
            operands = tuple(operands[0])
        if named:
            try:
                operands = signature.bind(*operands, **named).args
            except TypeError as error:
                raise TypingError(f"Wrong arguments to `{name}`: {error}.", advice=usage) from None
        if len(operands) != function.count and not (function.variadic and len(operands) > function.count):
            raise TypingError(f"`{name}` takes {function.arity}, not {len(operands)}.", advice=usage)
        if draws and function.variadic:
            operands = _summing_to_one(operands)
        return build("draw" if draws else "call", *operands, value=function.value.name if draws else name)

    if draws:
        construct.__doc__ = f"A new {function.value.type} draw, which fails unless {function.value.valid}."
    else:
        meaning = _CONVERSIONS.get(name) or OPERATORS[function.op].meaning
        construct.__doc__ = f"`{name}{signature}` in a program: {meaning}."
    construct.__name__ = construct.__qualname__ = name
    vars(construct)["__signature__"] = signature
    return construct


def _is_collection(value: object) -> bool:
    return hasattr(value, "__iter__") and not isinstance(value, str) and getattr(value, "shape", None) != ()


pi = Expr(constant("pi"))

exp = _constructor("exp")
ln = _constructor("ln")
log = _constructor("log")
sqrt = _constructor("sqrt")
abs = _constructor("abs")
min = _constructor("min")
max = _constructor("max")
floor = _constructor("floor")
fact = _constructor("fact")
pow = _constructor("pow")
real = _constructor("real")
int = _constructor("int")
fst = _constructor("fst")
snd = _constructor("snd")

Bernoulli = _constructor("Bernoulli")
UniformInt = _constructor("UniformInt")
Poisson = _constructor("Poisson")
Binomial = _constructor("Binomial")
Geometric = _constructor("Geometric")
NegativeBinomial = _constructor("NegativeBinomial")
Categorical = _constructor("Categorical")
UniformReal = _constructor("UniformReal")
Uniform = _constructor("Uniform")
Gaussian = _constructor("Gaussian")
Normal = _constructor("Normal")
Beta = _constructor("Beta")
Gamma = _constructor("Gamma")
InverseGamma = _constructor("InverseGamma")
Weibull = _constructor("Weibull")
Pareto = _constructor("Pareto")
Exponential = _constructor("Exponential")
Laplace = _constructor("Laplace")
Cauchy = _constructor("Cauchy")
Logistic = _constructor("Logistic")
Gumbel = _constructor("Gumbel")
LogNormal = _constructor("LogNormal")
Rayleigh = _constructor("Rayleigh")
StudentT = _constructor("StudentT")
ChiSquared = _constructor("ChiSquared")
