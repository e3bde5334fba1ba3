"""Which sums run over data. Such a sum is a `tally`: an answer, and not something left to remove."""

from __future__ import annotations

from pdfc.terms.terms import INF, NEG_INF, Term, operator_bits, postorder
from pdfc.terms.types import Type


def is_over_data(x: Term, low: Term, high: Term, body: Term) -> bool:
    """Whether the bounds are finite, and either one has `len` or the body indexes by `x`."""
    if low in (INF, NEG_INF) or high in (INF, NEG_INF):
        return False
    if low.uses("len") or high.uses("len"):
        return True
    parts = postorder(body, using=operator_bits("index"))
    return any(part.op == "index" and part.args[1].has(x) for part in parts)


def holds(type_: Type, kind: str) -> bool:
    """Whether a type, or any part or element of it, is of this kind."""
    parts = (type_.element,) if type_.element else type_.parts
    return type_.kind == kind or any(holds(part, kind) for part in parts)
