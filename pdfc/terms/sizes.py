"""The printed size of a term: the number of names, numbers and operators in its text."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Any

from pdfc.limits import MAX_PRINTED_NODES
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import Term, postorder

# Keywords count as names, and `=`, `->` and `|` as operators. A `total` has a name for its type.
_OWN_SIZES = {"unit": 0, "bracket": 0, "pair": 0, "if": 3, "let": 3, "match": 7, "total": 2}
_OWN_SIZES |= dict.fromkeys(CHAINS, 2) | {"index": 0, "array": 3, "loop": 6}
_COUNTED = re.compile(r"[<>=!]=|->|[-+*/^<>=|]|[^-+*/^<>=!|\s()\[\],:]+")


def own_size(op: str, value: Any = None) -> int:
    """The names, numbers and operators that one node adds to the text: `-1/2` has four."""
    if op == "num":
        return 1 + int(value.numerator < 0) + 2 * int(value.denominator != 1)
    return _OWN_SIZES.get(op, 1)


def extra_digits(value: Fraction | int) -> int:
    """What a long literal counts for beside its one name: another for every five digits after the first twenty."""
    top, bottom = value.as_integer_ratio()
    return max(0, (top.bit_length() - 64) // 16) + max(0, (bottom.bit_length() - 64) // 16)


def printed_size(term: Term) -> int:
    """The number of names, numbers and operators in `str(term)`."""
    if term.uses("loop", "array") and term.size <= MAX_PRINTED_NODES:
        # Only the printer knows which states get a tuple pattern, and which arrays a list.
        return len(_COUNTED.findall(str(term)))
    sizes: dict[Term, int] = {}
    for part in postorder(term):
        size = own_size(part.op, part.value)
        for arg in part.args:
            size += sizes[arg]
        if part.op == "total":
            size += 2 * len(re.findall(r"[*+]", str(part.args[0].type)))
        sizes[part] = size
    return sizes[term]
