"""A loop taken apart: the state that later turns read, and the totals that only add up or multiply."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pdfc.numeric.build import choose
from pdfc.numeric.data.values import Value
from pdfc.terms.terms import ONE, ZERO, Term, make, replaced, var
from pdfc.terms.types import Type
from pdfc.terms.values import project

# For each kind of total: its operator, the inverse of that, and the change that is none.
_TOTALS = {"tally": ("add", "sub", ZERO), "product": ("mul", "div", ONE)}


class Total(NamedTuple):
    """A part of the state that is the `tally` or `product` of its start and of a `change` at each turn."""

    op: str
    start: Term
    change: Term


class LoopPlan:
    """`parts` has a variable for each part of the state. Those that are no `totals` are the `states`."""

    def __init__(self, loop: Term) -> None:
        state, self.turn, start, self.count, body = loop.args
        self.type = state.type
        projections = _leaves(state, self.type)
        self.parts = [var(f"{state.value}.{at}", part.type) for at, part in enumerate(projections)]
        names = dict(zip(projections, self.parts, strict=True))
        updates = [replaced(update, names) for update in _leaves(body, self.type)]
        self.states: list[Term] = []
        self.starts: list[Term] = []
        self.updates: list[Term] = []
        self.totals: dict[Term, Total] = {}
        for x, first, update in zip(self.parts, _leaves(start, self.type), updates, strict=True):
            is_read = sum(other.has(x) for other in updates) > 1 or not x.type.numeric
            totals = [Total(op, first, change) for op in _TOTALS if (change := _change(update, x, op))]
            if totals and not is_read:
                self.totals[x] = totals[0]
            else:
                self.states.append(x)
                self.starts.append(first)
                self.updates.append(update)


def _leaves(term: Term, type_: Type) -> list[Term]:
    if type_.kind != "pair":
        return [] if type_.kind == "unit" else [term]
    return [leaf for at, part in enumerate(type_.parts) for leaf in _leaves(project(term, at), part)]


def nested(leaves: Iterator[Value], type_: Type) -> Value:
    if type_.kind in ("pair", "unit"):
        return tuple([nested(leaves, part) for part in type_.parts])
    return next(leaves)


def _change(update: Term, x: Term, op: str) -> Term | None:
    """The term c without x such that the update is `x + c`, or `x*c`."""
    forward, inverse, none = _TOTALS[op]
    if update is x:
        return none
    if update.op == "if" and not update.args[0].has(x):
        yes, no = (_change(branch, x, op) for branch in update.args[1:])
        return yes and no and choose(update.args[0], yes, no)
    if update.op not in (forward, inverse):
        return None
    a, b = update.args
    if update.op == forward and not a.has(x):
        a, b = b, a
    inner = None if b.has(x) else _change(a, x, op)
    return inner and (b if inner is none and update.op == forward else make(update.op, inner, b))
