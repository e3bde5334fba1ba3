"""What the form of a program shows about its tails. It saves looking at them numerically."""

from __future__ import annotations

from enum import IntEnum

from pdfc.frontend.program import Node, Program
from pdfc.queries.data import uses_arrays
from pdfc.stack import deep_recursion


class _Growth(IntEnum):
    FIXED = 0
    GAUSSIAN = 1  # tails no heavier than a Gaussian's, so that even its `exp` has all moments
    LIGHT = 2  # all moments exist
    UNKNOWN = 3


# The first kind has all moments if its parameters do, and the second if they are not random.
_LIGHT = {
    "Poisson",
    "Binomial",
    "Gaussian",
    "Gamma",
    "Laplace",
    "Logistic",
    "Gumbel",
    "Rayleigh",
    "HalfNormal",
    "ChiSquared",
}
_LIGHT_IF_FIXED = {"Exponential", "Geometric", "NegativeBinomial", "Weibull", "LogNormal", "InverseGaussian"}
_BOUNDED = {"Bernoulli", "Beta", "Categorical", "UniformInt", "UniformReal"}  # by 1, or by the parameters
_BOUNDED |= {"Hypergeometric", "Triangular", "VonMises"}
_LINEAR = {"add", "sub", "neg", "abs", "min", "max", "floor", "sqrt", "cast", "bracket", "if", "observe"}
_LINEAR |= {"pair", "fst", "snd", "inl", "inr", "round"}
_LINEAR |= {"sin", "cos", "asin", "acos", "atan", "atan2", "tanh", "erf", "erfc"}


def has_all_moments(program: Program) -> bool:
    if uses_arrays(program):
        return False
    with deep_recursion():
        return _growth(program.body, dict.fromkeys(program.params, _Growth.FIXED)) < _Growth.UNKNOWN


def _growth(node: Node, names: dict[str, _Growth]) -> _Growth:
    if node.op == "var":
        return names[node.value]
    if node.op in ("let", "match"):
        bound = _growth(node.args[0], names)
        names.update(dict.fromkeys([node.value] if node.op == "let" else node.value, bound))
        return max(bound, *[_growth(body, names) for body in node.args[1:]])
    operands = [_growth(arg, names) for arg in node.args]
    most = max(operands, default=_Growth.FIXED)
    if node.op == "draw":
        return max(most, _of_draw(node.value, operands))
    if most is _Growth.FIXED or node.op in _LINEAR or node.type.kind == "bool":
        return most
    match node.op:
        case "mul":
            return most if _Growth.FIXED in operands else max(most, _Growth.LIGHT)
        case "div" if operands[1] is _Growth.FIXED:
            return most
        case "power" | "pow" if node.args[1].op == "num" and node.args[1].value >= 0:
            return max(most, _Growth.LIGHT)
        case "exp" | "sinh" | "cosh" if most is _Growth.GAUSSIAN:
            return _Growth.LIGHT
        case "weigh" if node.args[1].type.countable or _has_bounded_density(node.args[1], names):
            return most
    return _Growth.UNKNOWN


def _has_bounded_density(node: Node, names: dict[str, _Growth]) -> bool:
    """A weight without a bound could make a tail heavier."""
    is_shifted = node.op == "draw" and node.value in ("Gaussian", "Laplace", "Logistic", "Gumbel")
    return is_shifted and _growth(node.args[1], names) is _Growth.FIXED


def _of_draw(name: str, parameters: list[_Growth]) -> _Growth:
    if name in _BOUNDED or (name == "Gaussian" and parameters[1] is _Growth.FIXED):
        return _Growth.GAUSSIAN
    is_light = name in _LIGHT or (name in _LIGHT_IF_FIXED and max(parameters) is _Growth.FIXED)
    return _Growth.LIGHT if is_light else _Growth.UNKNOWN
