"""What the form of a program shows about its tails. It saves looking at them numerically."""

from __future__ import annotations

import math
from enum import IntEnum
from fractions import Fraction

from pdfc.compiler.survey import nodes_of, uses_of_names
from pdfc.frontend.program import Node, Program
from pdfc.queries.data import uses_arrays
from pdfc.stack import deep_recursion
from pdfc.terms.declared import Declared


class _Growth(IntEnum):
    FINITE = 0  # it has finitely many values
    BOUNDED = 1
    GAUSSIAN = 2  # tails no heavier than a Gaussian's, so that even its `exp` has all moments
    LIGHT = 3  # all moments exist
    POWER = 4  # that of some positive order does, so that its logarithm has light tails
    UNKNOWN = 5


# The growth of a draw whose parameters do not grow faster.
_LIKE_PARAMETERS = {
    **dict.fromkeys(["UniformInt", "Binomial", "Hypergeometric"], _Growth.FINITE),
    **dict.fromkeys(["UniformReal", "Triangular", "VonMises"], _Growth.BOUNDED),
    **dict.fromkeys(["Poisson", "Gaussian", "Gamma", "Laplace", "Logistic", "Gumbel"], _Growth.LIGHT),
    **dict.fromkeys(["Rayleigh", "HalfNormal", "ChiSquared"], _Growth.LIGHT),
    "Cauchy": _Growth.POWER,
}
# That of a draw whose parameters, but for a location, have finitely many values.
_IF_FINITE = {
    **dict.fromkeys(["Gaussian", "HalfNormal"], _Growth.GAUSSIAN),
    **dict.fromkeys(["Exponential", "Geometric", "NegativeBinomial", "Weibull"], _Growth.LIGHT),
    **dict.fromkeys(["LogNormal", "InverseGaussian"], _Growth.LIGHT),
    **dict.fromkeys(["StudentT", "ScaledStudentT", "Pareto", "InverseGamma"], _Growth.POWER),
}
_ALWAYS = {"Bernoulli": _Growth.FINITE, "Categorical": _Growth.FINITE, "Beta": _Growth.BOUNDED}
# The position of the parameter that only shifts a draw.
_LOCATION = {"Gaussian": 0, "Laplace": 0, "Logistic": 0, "Gumbel": 0, "Cauchy": 0, "ScaledStudentT": 1}
# Likewise of one that the moments are polynomials in.
_SIZE = {"NegativeBinomial": 0, "InverseGaussian": 0, "Weibull": 1}
# The parameter p of a draw whose mean is infinite at a small p, or grows as 1/p.
_SPREADS_AT_ZERO = {"Geometric": 0, "NegativeBinomial": 1, "Exponential": 0, "Pareto": 0, "InverseGamma": 0}
_DENSE_AT_ZERO = {*_LOCATION, "StudentT", "Exponential", "HalfNormal"}
_LINEAR = {"add", "sub", "neg", "abs", "min", "max", "floor", "round", "sqrt", "cast", "bracket", "if"}
_LINEAR |= {"pair", "fst", "snd", "inl", "inr"}
_BOUNDED = {"sin", "cos", "asin", "acos", "atan", "atan2", "tanh", "erf", "erfc"}


def has_all_moments(program: Program) -> bool:
    if uses_arrays(program):
        return False
    with deep_recursion():
        survey = _Survey(program)
        growth = survey.growth(program.body)
        # A weight without a bound could make a tail heavier.
        laws = [node.args[1] for node in nodes_of(program.body) if node.op == "weigh"]
        is_bounded = all(law.type.countable or survey.has_bounded_density(law) for law in laws)
    return growth <= (_Growth.LIGHT if is_bounded else _Growth.BOUNDED)


def orders_without_moments(program: Program) -> tuple[Fraction | float, Fraction | float]:
    """From which order on the moments diverge on both sides, and on some side; inf if the form does not show it.

    They do if a draw with such tails is added to the result, and nothing else depends on it.
    """
    if uses_arrays(program) or not program.type.numeric:
        return math.inf, math.inf
    uses, lets = uses_of_names(program.body), _lets(program)
    summands, orders, has_no_mean = [program.body], [], False
    for node in summands:
        if node.op in ("let", "observe", "weigh"):
            summands.append(node.args[-1])
        elif node.op == "var" and node.value in lets and uses[node.value] == 1:
            summands.append(lets[node.value])
        elif node.op in ("add", "sub", "neg", "cast", "floor", "round"):
            summands += node.args
        elif node.op in ("mul", "div"):
            pairs = [node.args, node.args[::-1]][: 1 + (node.op == "mul")]
            summands += [a for a, b in pairs if _literal(b) or (b.op == "draw" and not b.type.countable)]
        elif node.op == "draw" and node.value in _LOCATION:
            summands.append(node.args[_LOCATION[node.value]])
        if node.op == "draw" and node.value in ("Cauchy", "StudentT", "ScaledStudentT"):
            has_none = node.value == "Cauchy" or _comes_near_zero(node.args[0])
            orders.append(Fraction(1) if has_none else _literal(node.args[0]))
        elif node.op == "draw" and node.value in _SPREADS_AT_ZERO:
            has_no_mean |= _comes_near_zero(node.args[_SPREADS_AT_ZERO[node.value]])
    on_both = min(filter(None, orders), default=math.inf)
    return on_both, min(on_both, Fraction(1)) if has_no_mean else on_both


def _comes_near_zero(node: Node) -> bool:
    """Whether it is a draw whose density stays above some positive number just above 0."""
    if node.op == "draw" and node.value == "UniformReal":
        low, high = (arg.args[0] if arg.op == "cast" else arg for arg in node.args)
        size = low.args[0] if low.op == "neg" else low
        starts_below = size.op == "num" and (size.value >= 0 if low.op == "neg" else size.value <= 0)
        return starts_below and high.op == "num" and high.value > 0
    return node.op == "draw" and node.value in _DENSE_AT_ZERO


def _lets(program: Program) -> dict[str, Node]:
    return {node.value: node.args[0] for node in nodes_of(program.body) if node.op == "let"}


def _literal(node: Node) -> Fraction | None:
    """The size of a number that is written as one."""
    if node.op in ("neg", "cast"):
        return _literal(node.args[0])
    if node.op == "div":
        above, below = (_literal(arg) for arg in node.args)
        return above / below if above and below else None
    return abs(node.value) if node.op == "num" else None


class _Survey:
    def __init__(self, program: Program) -> None:
        self._names = dict.fromkeys(program.params, _Growth.FINITE)
        self._lets = _lets(program)
        self._growths: dict[Node, _Growth] = {}
        self._thin: dict[Node, bool] = {}

    def growth(self, node: Node) -> _Growth:
        if node not in self._growths:
            self._growths[node] = self._growth(node)
        return self._growths[node]

    def has_bounded_density(self, node: Node) -> bool:
        return node.op == "draw" and node.value in _LOCATION and self._has_few_shapes(node)

    def _has_few_shapes(self, draw: Node) -> bool:
        others = [arg for at, arg in enumerate(draw.args) if at != _LOCATION.get(draw.value)]
        return all(self.growth(arg) is _Growth.FINITE for arg in others)

    def _growth(self, node: Node) -> _Growth:
        if node.op == "var":
            return self._names[node.value]
        if node.op in ("let", "match"):
            bound = self.growth(node.args[0])
            self._names.update(dict.fromkeys([node.value] if node.op == "let" else node.value, bound))
            return max([self.growth(body) for body in node.args[1:]])
        operands = [self.growth(arg) for arg in node.args]
        most = max(operands, default=_Growth.FINITE)
        if node.type.kind == "bool":
            return _Growth.FINITE
        match node.op:
            case "draw" if node.value in _ALWAYS:
                return _ALWAYS[node.value]
            case "draw" if isinstance(node.value, Declared):
                return (
                    _Growth.BOUNDED if node.value.is_bounded and most is _Growth.FINITE else _Growth.UNKNOWN
                )
            case "draw":
                shapes = [growth for at, growth in enumerate(operands) if at != _SIZE.get(node.value)]
                is_known = self._has_few_shapes(node) or all(growth is _Growth.FINITE for growth in shapes)
                is_known &= node.value in _IF_FINITE
                return max(
                    most, (_IF_FINITE if is_known else _LIKE_PARAMETERS).get(node.value, _Growth.UNKNOWN)
                )
            case "observe" | "weigh":
                return operands[-1]
            case op if most is _Growth.FINITE or op in _LINEAR:
                return most
            case op if op in _BOUNDED:
                return _Growth.BOUNDED
            case "mul":
                return most if min(operands) <= _Growth.BOUNDED else max(most, _Growth.LIGHT)
            case "div" if operands[1] is _Growth.FINITE:
                return most
            case "div" if self._is_thin_at_zero(node.args[1]):
                return max(operands[0], _Growth.POWER)
            case "power" | "pow" if node.args[1].op == "num" and node.args[1].value >= 0:
                return most if most is _Growth.BOUNDED else max(most, _Growth.LIGHT)
            case "exp" | "sinh" | "cosh" if most <= _Growth.GAUSSIAN:
                return most if most is _Growth.BOUNDED else _Growth.LIGHT
            case "power" if operands[0] is _Growth.FINITE and most <= _Growth.GAUSSIAN:
                return _Growth.LIGHT
            case "ln" if most <= _Growth.POWER and self._is_thin_at_zero(node.args[0]):
                return _Growth.LIGHT
        return _Growth.UNKNOWN

    def _is_thin_at_zero(self, node: Node) -> bool:
        """Whether the chance of a value near 0, but not 0, is at most some power of its distance."""
        if node not in self._thin:
            self._thin[node] = self._thinness(node)
        return self._thin[node]

    def _thinness(self, node: Node) -> bool:
        if node.type.countable or self.growth(node) is _Growth.FINITE or self._is_spread(node):
            return True
        match node.op:
            case "var":
                return node.value in self._lets and self._is_thin_at_zero(self._lets[node.value])
            case "neg" | "abs" | "sqrt" | "cast" | "mul" | "min" | "max" | "if":
                return all(self._is_thin_at_zero(arg) for arg in node.args)
            case "div":
                return self._is_thin_at_zero(node.args[0]) and self.growth(node.args[1]) <= _Growth.POWER
            case "power" | "pow" if node.args[1].op == "num" and node.args[1].value >= 0:
                return self._is_thin_at_zero(node.args[0])
        return False

    def _is_spread(self, node: Node) -> bool:
        """The same round every point, whatever the other draws are. So it has a draw that nothing else uses."""
        if node.op in ("add", "sub", "neg"):
            return any(self._is_spread(arg) for arg in node.args)
        return node.op == "draw" and not node.type.countable and self._has_few_shapes(node)
