"""The errors that the functions of numeric/higher/ keep to at exact operands, in roundings."""

from __future__ import annotations

from pdfc.numeric.build import instance
from pdfc.terms.terms import Term


def _of_logarithm(parameters: str, reach: str) -> str:
    """Terms of the size of a parameter times a logarithm cancel in it."""
    size = " + ".join(["1", *(f"abs({name})" for name in parameters)])
    return f"2000 + ({size})*(8 + 4*ln({size}) + 4*{reach})"


_LOGARITHMS = {
    "hyp0f1": _of_logarithm("a", "ln(1 + abs(b))"),
    "hyp1f1": _of_logarithm("ab", "ln(1 + abs(c))"),
    "hyp2f1c": _of_logarithm("abc", "abs(ln(max(abs(d), 1e-300)))"),
    "hyp1f2": _of_logarithm("abc", "ln(1 + abs(d))") + " + 8*sqrt(abs(d))",
    "hyp2f2": _of_logarithm("abcd", "ln(1 + abs(e))") + " + 8*abs(e)",
    "hyp3f2": _of_logarithm("abcde", "1") + " + 8/max(abs(1 - f), 1e-4)",
    "hyperu": _of_logarithm("ab", "abs(ln(max(c, 1e-300)))"),
    **dict.fromkeys(("owens_t", "owens_tc", "voigt"), "2000"),
}
_SLOPES = {
    **{name: (allowed, "1") for name, allowed in _LOGARITHMS.items()},
    "hyperu": (_LOGARITHMS["hyperu"], "1 + 1/max(100*abs(a), 1e-300)"),
    "voigt": ("1000000", "1/max(abs(a) + b + c, 1e-300)"),
}


def family(op: str) -> str:
    """The function that this is, or is the logarithm or a slope of."""
    return op.partition("_")[2] if op.startswith(("log_", "slope")) else op


def of_logarithm(term: Term) -> Term:
    """The absolute error of ln|f|, beside 16 roundings of its own size."""
    return instance(_LOGARITHMS[family(term.op)], term.args)


def of_slope(term: Term) -> tuple[Term, Term]:
    """The relative error of a slope, and the size below which its absolute error shrinks no more."""
    allowed, least = _SLOPES[family(term.op)]
    return instance(allowed, term.args), instance(least, term.args)
