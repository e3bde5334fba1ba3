"""What calls in text and in Python share: arguments by name, and what an unknown function may have meant."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TypeVar

from pdfc.errors import Span, TypingError
from pdfc.terms.distributions import ALIASES, DISTRIBUTIONS
from pdfc.terms.names import did_you_mean, quote

_T = TypeVar("_T")

# These are no slips of the pen, though they look like `sin` and its kin.
_MISSING_FUNCTIONS = frozenset({"sign", "sec", "csc", "cot", "asinh", "acosh", "atanh", "log2"})
# As textbooks and other libraries write them.
_USUAL_NAMES = {
    "N": "Normal",
    "U": "Uniform",
    "T": "StudentT",
    "t": "StudentT",
    "NB": "NegativeBinomial",
    "NegBin": "NegativeBinomial",
    "Chi2": "ChiSquared",
    "chi2": "ChiSquared",
    "InvGamma": "InverseGamma",
    "Phi": "normal_cdf",
    "Φ": "normal_cdf",
    "pnorm": "normal_cdf",
    "ndtr": "normal_cdf",
    "expit": "sigmoid",
    "inv_logit": "sigmoid",
    "factorial": "fact",
}


def in_order(
    function: str,
    parameters: Sequence[str],
    positional: Sequence[_T],
    named: Mapping[str, _T],
    span: Span | None = None,
) -> list[_T]:
    """The arguments of a call, of which some have names."""
    usage, rest = f"Write `{function}({', '.join(parameters)})`.", parameters[len(positional) :]
    for name in named:
        if name not in parameters:
            raise TypingError(f"`{function}` has no parameter {quote(name)}.", span, usage)
        if name not in rest:
            raise TypingError(f"`{function}` is given {quote(name)} twice.", span, usage)
    if missing := [name for name in rest if name not in named]:
        raise TypingError(f"`{function}` is given no value for {quote(missing[0])}.", span, usage)
    return [*positional, *(named[name] for name in rest)]


def meant_function(name: str, known: Collection[str]) -> str | None:
    """A question. The start of a distribution's name is rather that than a function in the wrong case."""
    if _USUAL_NAMES.get(name) in known:
        return f"Did you mean `{_USUAL_NAMES[name]}`?"
    if name in _MISSING_FUNCTIONS or len(name) == 1:
        return None
    drawn = [other for other in (*ALIASES, *DISTRIBUTIONS) if other in known]
    meant = [other for other in known if other.casefold() == name.casefold()]
    if len(name) > 2 and not set(meant) & set(drawn):
        meant[:0] = [other for other in drawn if other.casefold().startswith(name.casefold())]
    return f"Did you mean {' or '.join(map(quote, meant))}?" if meant else did_you_mean(name, known)
