"""The functions and distributions of the source language, for programs built in Python."""

from __future__ import annotations

import builtins
import inspect
import numbers
from fractions import Fraction
from typing import Any, Protocol

from pdfc.errors import TypingError
from pdfc.frontend.calling import in_order
from pdfc.frontend.checker import PROGRAMS
from pdfc.frontend.expression import Expr, build
from pdfc.frontend.graph import constant, is_array
from pdfc.terms.declared import Declared
from pdfc.terms.definitions import ABBREVIATIONS
from pdfc.terms.grammar import Function
from pdfc.terms.operators import OPERATORS

_CONVERSIONS = {
    "real": "the number as a real; 1 or 0 for a bool",
    "int": "the largest int that is at most a; 1 or 0 for a bool",
}
_ON_ARRAYS = {
    "range": "the array of the ints from 0 to a - 1",
    "sum": "the sum of the elements",
    "prod": "the product of the elements",
    "mean": "the mean of the elements; it fails if there are none",
    "any": "whether some element is true",
    "all": "whether every element is true",
    "dot": "the sum of a[i] * b[i]; it fails if the lengths differ",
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


def constructor(name: str, function: Function | None = None) -> Constructor:
    """The function that the text calls `name`. A variadic one also takes its operands as one array."""
    function = function or PROGRAMS.functions[name]
    longer = function.longer and constructor(name, function.longer)
    draws = function.op == "draw"
    if function.variadic:
        parameters = [inspect.Parameter("weights" if draws else "numbers", inspect.Parameter.VAR_POSITIONAL)]
    else:
        names = function.parameters.split(", ") if draws else "abc"[: function.count]
        parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    signature = inspect.Signature(parameters)
    usage = f"Write `{name}{signature}`." + " The distribution is `Gamma(shape, scale)`." * (name == "gamma")

    def construct(*operands: Any, **named: Any) -> Expr:
        if longer and len(operands) + len(named) > function.count:
            return longer(*operands, **named)
        if function.variadic and len(operands) == 1 and not named:
            if _is_collection(operands[0]):
                operands = tuple(operands[0])
            elif isinstance(operands[0], Expr) and not draws:
                return build("call", *operands, value=name)
        elif name in _ON_ARRAYS or name in ("len", "sort"):
            operands = tuple([[*x] if _is_collection(x) and not is_array(x) else x for x in operands])
        if named and function.variadic:
            raise TypingError(f"`{name}` has no parameter `{next(iter(named))}`.", advice=usage)
        if named:
            operands = tuple(in_order(name, list(signature.parameters), operands, named))
        if len(operands) != function.count and not (function.variadic and len(operands) > function.count):
            raise TypingError(f"`{name}` takes {function.arity}, not {len(operands)}.", advice=usage)
        if draws and function.variadic:
            operands = _summing_to_one(operands)
        return build("draw" if draws else "call", *operands, value=function.value.name if draws else name)

    if draws:
        construct.__doc__ = f"A new {function.value.type} draw, which fails unless {function.value.valid}."
        if function.longer:
            construct.__doc__ += f" It may also be `{name}({function.longer.parameters})`."
    else:
        meaning = (_CONVERSIONS | _ON_ARRAYS).get(name) or (ABBREVIATIONS | OPERATORS)[function.op].meaning
        construct.__doc__ = f"`{name}{signature}` in a program: {meaning}."
    construct.__name__ = construct.__qualname__ = name
    vars(construct)["__signature__"] = signature
    return construct


def declared_constructor(declared: Declared) -> Constructor:
    names = [parameter.value for parameter in declared.parameters]

    def construct(*operands: Any, **named: Any) -> Expr:
        if builtins.len(operands) > builtins.len(names):
            cause = f"`{declared}` is given too many arguments."
            raise TypingError(cause, advice=f"Write `{declared}({', '.join(names)})`.")
        ordered = in_order(declared.name, names, operands, named)
        return build("draw" if declared.point else "call", *ordered, value=declared)

    construct.__name__ = construct.__qualname__ = declared.name
    construct.__doc__ = declared.text
    return construct


def _is_collection(value: object) -> bool:
    return (
        hasattr(value, "__iter__")
        and not isinstance(value, str | Expr)
        and getattr(value, "shape", None) != ()
    )


pi = Expr(constant("pi"))

exp = constructor("exp")
ln = constructor("ln")
log = constructor("log")
sqrt = constructor("sqrt")
abs = constructor("abs")
min = constructor("min")
max = constructor("max")
floor = constructor("floor")
round = constructor("round")
ceil = constructor("ceil")
sin = constructor("sin")
cos = constructor("cos")
tan = constructor("tan")
asin = constructor("asin")
acos = constructor("acos")
atan = constructor("atan")
atan2 = constructor("atan2")
sinh = constructor("sinh")
cosh = constructor("cosh")
tanh = constructor("tanh")
erf = constructor("erf")
erfc = constructor("erfc")
gamma = constructor("gamma")
log10 = constructor("log10")
sigmoid = constructor("sigmoid")
logit = constructor("logit")
normal_cdf = constructor("normal_cdf")
fact = constructor("fact")
pow = constructor("pow")
real = constructor("real")
int = constructor("int")
fst = constructor("fst")
snd = constructor("snd")

Bernoulli = constructor("Bernoulli")
UniformInt = constructor("UniformInt")
Poisson = constructor("Poisson")
Binomial = constructor("Binomial")
Geometric = constructor("Geometric")
NegativeBinomial = constructor("NegativeBinomial")
Categorical = constructor("Categorical")
UniformReal = constructor("UniformReal")
Uniform = constructor("Uniform")
Gaussian = constructor("Gaussian")
Normal = constructor("Normal")
Beta = constructor("Beta")
Gamma = constructor("Gamma")
InverseGamma = constructor("InverseGamma")
Weibull = constructor("Weibull")
Pareto = constructor("Pareto")
Exponential = constructor("Exponential")
Laplace = constructor("Laplace")
Cauchy = constructor("Cauchy")
Logistic = constructor("Logistic")
Gumbel = constructor("Gumbel")
LogNormal = constructor("LogNormal")
Rayleigh = constructor("Rayleigh")
StudentT = constructor("StudentT")
ChiSquared = constructor("ChiSquared")
Hypergeometric = constructor("Hypergeometric")
HalfNormal = constructor("HalfNormal")
InverseGaussian = constructor("InverseGaussian")
Triangular = constructor("Triangular")
VonMises = constructor("VonMises")
