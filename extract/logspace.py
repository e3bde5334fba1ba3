"""The cost by which the log-space form of a density is chosen.

A logarithm is worth pushing inwards exactly when there is something under it that can overflow or
underflow. So such functions are dear, and a logarithm multiplies the cost of its operand. A logarithm has
a price of its own too, which keeps `logabs(2*z)` and `logabs(1 + z^2)` whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pdfc.terms.terms import Term

# What a logarithm has still to be taken of counts more, so that logarithms move inwards.
_UNDER_A_LOGARITHM = 4.0
_SMALL_LITERAL = 0.01  # the cheapest of all terms, which is how a power tells that its exponent is one
# A function that can overflow or underflow is dearer than any way round it.
_OUT_OF_RANGE = 200.0
_LOGARITHMS = {"logabs": 20.0, "log1p": 15.0, "xlogy": 50.0}
_HIGHER = (
    "expint",
    "expi",
    "hyp0f1",
    "hyp1f1",
    "hyp2f1",
    "hyp1f2",
    "hyp2f2",
    "hyp3f2",
    "hyperu",
    "owens_t",
    "voigt",
    "irwinhall",
)
_PRICES = {
    **dict.fromkeys(_HIGHER, _OUT_OF_RANGE),
    **{f"log_{name}": 20.0 for name in _HIGHER},
    **dict.fromkeys(("exp", "pow", "fact", "gamma", "binom", "erfc", "besselk", "besseli"), _OUT_OF_RANGE),
    **dict.fromkeys(("total", "integral", "sum", "root", "product"), _OUT_OF_RANGE),
    **dict.fromkeys(("bracket", "if"), 10.0),
    **dict.fromkeys(("logaddexp", "logdiffexp", "logcombine"), 30.0),
    **dict.fromkeys(("gammaln", "log_besselk", "log_besseli", "log_erf_diff"), 20.0),
    "log_ndtr": 60.0,
    "erf": 20.0,
}


def cost(op: str, value: Any, child_costs: Sequence[float]) -> float:
    """The cost of a node, given those of its operands. It is more than each of theirs."""
    if op == "num":
        return _SMALL_LITERAL if value.denominator == 1 and abs(value) <= 8 else 1.0
    if op == "xlogy":
        return _LOGARITHMS[op] + child_costs[0] + _UNDER_A_LOGARITHM * child_costs[1]
    if op in _LOGARITHMS:
        return _LOGARITHMS[op] + _UNDER_A_LOGARITHM * child_costs[0]
    if op == "logcombine":  # its last operand repeats the others for their signs, and is seldom evaluated
        return _PRICES[op] + 1 + max(child_costs[0] + child_costs[1], child_costs[2])
    if op == "power" and child_costs[1] > _SMALL_LITERAL:
        return _OUT_OF_RANGE + sum(child_costs)
    return _PRICES.get(op, 1.0) + sum(child_costs)


def of_term(term: Term, child_costs: Sequence[float]) -> float:
    return cost(term.op, term.value, child_costs)
