"""The cost by which an integrand is chosen: it favours what the table of integrals knows.

A function multiplies the cost of its arguments, so whatever moves out of a function, or removes one, gains.
"""

from __future__ import annotations

from collections.abc import Sequence

from pdfc.extract.costs import INTEGRAL
from pdfc.terms.names import OwnName
from pdfc.terms.terms import INTEGRALS, Term

# Each is dearer than the functions that it can be written in: erfc than erf, binom than three gammas.
_WEIGHTS = {
    "exp": 2,
    **dict.fromkeys(("ln", "abs", "min", "max", "floor", "erf", "atan", "asin", "gamma"), 8),
    **dict.fromkeys(("sin", "cos", "tan", "erfinv"), 8),
    **dict.fromkeys(("acos", "atan2", "sinh", "cosh", "tanh"), 32),
    **dict.fromkeys(("erfc", "fact", "pow"), 32),
    **dict.fromkeys(("binom", "digamma", "expint"), 100),
    **dict.fromkeys(("gammainc", "betainc", "besselk", "besseli"), 1000),
    "gammaincc": 4000,
    "expi": 400,
    "hyp0f1": 4000,
    **dict.fromkeys(("hyp1f2", "hyp2f2", "hyp3f2"), 100_000),
    **dict.fromkeys(("hyp1f1", "hyp2f1", "hyperu", "owens_t", "voigt"), 20_000),
}
# The table knows only the logarithm of a line, so even `2*ln(abs(x))` is better than `ln(x^2)`.
_UNSPLIT_LOGARITHM = 80
# No built-in entry knows a declared function.
_DECLARED = 200_000


def cost(term: Term, children: Sequence[float]) -> float:
    if not children:
        return 1 + (term.op == "num" and term.value < 0)
    unsplit = term.op == "ln" and term.args[0].op in ("mul", "power")
    weight = (
        _UNSPLIT_LOGARITHM
        if unsplit
        else _WEIGHTS.get(term.op, _DECLARED if isinstance(term.op, OwnName) else 1)
    )
    return 1 + weight * sum(children) + (INTEGRAL if term.op in INTEGRALS else 0)
