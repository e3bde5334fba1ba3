"""The ranges of parameters, read from the brackets of a likelihood."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from pdfc.numeric.build import conjuncts, linear_parts
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import ONE, Term, make, postorder


class Allowed(NamedTuple):
    low: float = -math.inf
    high: float = math.inf
    has_low: bool = False  # whether the end itself is allowed
    has_high: bool = False


class _End(NamedTuple):
    x: Term
    value: float
    is_lower: bool
    is_closed: bool


@lru_cache(maxsize=16)
def allowed_ranges(mass: Term, logarithm: Term) -> dict[str, Allowed]:
    """By name; that of an array holds for each element.

    An end counts if runs fail beyond it, which the brackets of the `mass` show, or else if the whole `logarithm` is
    -inf there. It does not if some other condition provides for the far side.
    """
    required = [part.args[0] for part in postorder(mass) if part.op == "bracket"] + list(
        _outermost(logarithm)
    )
    ends = [end for condition in required for part in conjuncts(condition) for end in _ends(part)]
    parts = list(postorder(mass, logarithm))
    others = [end for part in parts for end in _ends(part)]
    branching = {
        end.x for part in parts if part.op == "if" for c in conjuncts(part.args[0]) for end in _ends(c)
    }
    found: dict[str, Allowed] = {}
    for end in ends:
        if end.x not in branching and not any(_lies_beyond(other, end) for other in others):
            known = found.get(end.x.value, Allowed())
            if end.is_lower and (end.value, not end.is_closed) >= (known.low, not known.has_low):
                known = known._replace(low=end.value, has_low=end.is_closed)
            if not end.is_lower and (end.value, end.is_closed) <= (known.high, known.has_high):
                known = known._replace(high=end.value, has_high=end.is_closed)
            found[end.x.value] = known
    return found


def _lies_beyond(other: _End, end: _End) -> bool:
    is_further = other.value <= end.value if end.is_lower else other.value >= end.value
    return other.x is end.x and other.is_lower != end.is_lower and is_further


def _outermost(logarithm: Term) -> Iterator[Term]:
    if logarithm.op == "logbracket":
        yield logarithm.args[0]
    elif logarithm.op in ("add", "sub", "tally", "let"):
        inner: Sequence[Term] = {"add": logarithm.args, "sub": logarithm.args[:1]}.get(
            logarithm.op, logarithm.args[-1:]
        )
        for part in inner:
            yield from _outermost(part)


def _ends(condition: Term) -> Iterator[_End]:
    """Those of a comparison between one variable, or any element of one, and literals."""
    relations = CHAINS.get(condition.op, (condition.op,) * (condition.op in ("lt", "le")))
    for op, (a, b) in zip(relations, itertools.pairwise(condition.args), strict=False):
        parts = linear_parts(make("sub", b, a))
        offset = parts.pop(ONE, 0)
        for x, slope in parts.items() if len(parts) == 1 else ():
            x = x.args[0] if x.op == "index" and x.args[1].mask else x
            if x.op == "var":
                yield _End(x, float(-offset / slope) + 0.0, slope > 0, op == "le")
