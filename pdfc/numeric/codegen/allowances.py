"""The errors that the functions of numeric/higher/ keep to at exact operands, in roundings."""

from __future__ import annotations

from pdfc.numeric.build import instance
from pdfc.terms.operators import OPERANDS, OPERATORS
from pdfc.terms.terms import Term, num

_REACHES = {
    "hyp1f2": "ln(1 + abs(d))",
    "hyp2f2": "ln(1 + abs(e))",
    "hyp3f2": "1",
    "hyp0f1": "ln(1 + abs(b))",
    "hyp1f1": "ln(1 + abs(c))",
    "hyp2f1c": "abs(ln(if abs(d) > 0 then abs(d) else 1))",
    "hyperu": "abs(ln(max(c, 1e-300)))",
}
_SIZES = {
    name: "(1 + " + " + ".join(f"abs({p})" for p in OPERANDS[: len(OPERATORS[name].operands) - 1]) + ")"
    for name in _REACHES
}
# These are added up term by term, however many that takes.
_FOR_THE_TERMS = {
    "hyp1f2": " + 8*sqrt(abs(d))",
    "hyp2f2": " + 8*abs(e)",
    "hyp3f2": " + 8/max(abs(1 - f), 1e-4)",
}
# In the logarithm, terms of the size of a parameter times a logarithm cancel.
_ALLOWED = "2000 + {size}*(8 + 4*max(ln({size}), {reach}))"
# The slope in the variable is a mean over a bell that is the narrower, the larger those terms are.
_ALLOWED_IN_THE_VARIABLE = "2000 + sqrt({size})*(8 + max(ln({size}), {reach}))"
_LEAST_SLOPES = {
    "slope2_hyp0f1": "if a > 0 and b >= 0 then 0 else 1",
    "slope3_hyp1f1": "if abs(c) > (abs(a) + abs(b) + 30)^2 then {size}/abs(c) else 1",
    "slope4_hyp2f1c": "{size}/(if abs(d) > 0 then abs(d) else 1)",
    "slope3_hyperu": "if a > 0 then 0 else {size}/c",
}


def family(op: str) -> str:
    """The function that this is, or is the logarithm or a slope of."""
    return op.partition("_")[2] if op.startswith(("log_", "slope")) else op


def of_logarithm(term: Term, allowed: str = _ALLOWED) -> Term:
    """The absolute error of ln|f|, beside 16 roundings of its own size."""
    if (name := family(term.op)) not in _SIZES:
        return instance("2000 + 4*abs(a)", term.args) if name == "irwinhall" else num(2000)
    allowed += _FOR_THE_TERMS.get(name, "")
    return instance(allowed.format(size=_SIZES[name], reach=_REACHES[name]), term.args)


def of_slope(term: Term) -> tuple[Term, Term]:
    """The relative error of a slope, and the size below which its absolute error shrinks no more."""
    name = family(term.op)
    if name == "voigt":
        return num(10**6), instance("1/max(abs(a) + b + c, 1e-300)", term.args)
    if term.op in _LEAST_SLOPES:
        return of_logarithm(term, _ALLOWED_IN_THE_VARIABLE), instance(
            _LEAST_SLOPES[term.op].format(size=_SIZES[name]), term.args
        )
    return of_logarithm(term), instance(
        "1 + 1/max(100*abs(a), 1e-300)" if name == "hyperu" else "1", term.args
    )
