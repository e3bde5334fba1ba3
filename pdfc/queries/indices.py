"""Refuses data that do not fit a program: an index out of range, or arrays whose lengths should agree.

What depends on a draw, or stands in a branch that a draw chooses, is left alone: it makes only some runs fail.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pdfc.compiler.survey import nodes_of
from pdfc.errors import UsageError
from pdfc.frontend.program import Node, Program
from pdfc.numeric.arrays import Arrays, cells
from pdfc.queries.foresight import Known, Turns, element_name
from pdfc.queries.points import Array, shape_of, unnest
from pdfc.stack import deep_recursion
from pdfc.terms.names import quote
from pdfc.terms.types import REAL, Type, has_array


def check_indices(program: Program, values: Mapping[str, Any]) -> None:
    """`values` are as the evaluators take them. A parameter that has none is not known."""
    if watched := watched_nodes(program):
        with np.errstate(all="ignore"), deep_recursion():
            _Checker(watched).check(program.body, _outermost(program, values)[0])


def check_point(program: Program, values: Mapping[str, Any], point: Sequence[Any]) -> None:
    """Refuse an array, among the components of a point, whose length no run gives."""
    if not point or not has_array(program.type):
        return
    with np.errstate(all="ignore"), deep_recursion():
        turns, shape = _outermost(program, values)
        results = unnest(_with_pairs(turns.value(program.body), program.type), program.type)
    for at, (given, result) in enumerate(zip(point, results, strict=True)):
        if isinstance(given, Arrays) and result is not None:
            both = shape_of(given, result.reshape(shape))
            sides = [_spread(arrays, both) for arrays in (given, result.reshape(shape))]
            if mismatch := _mismatch(*sides):
                _, rows, has, wanted = mismatch
                name = f"{'z' if len(point) == 1 else f'z{at + 1}'}{rows}"
                raise UsageError(
                    f"The point `{name}` has {_elements(has)}, but the program gives {wanted:,}.",
                    advice="One point is a whole array. For many, pass an array with one in each row.",
                )


@lru_cache(maxsize=32)
def watched_nodes(program: Program) -> frozenset[Node]:
    """The nodes that data may not fit, and those round them."""
    watched: set[Node] = set()
    for node in reversed(nodes_of(program.body)):
        observes_array = node.op == "weigh" and has_array(node.args[0].type)
        if node.op in ("index", "dot") or observes_array or not watched.isdisjoint(node.args):
            watched.add(node)
    return frozenset(watched)


def _with_pairs(value: Known, type_: Type) -> Known:
    """A pair that is not known, as a pair of parts that are not."""
    if type_.kind != "pair":
        return value
    return tuple([_with_pairs(*half) for half in zip(value or (None, None), type_.parts, strict=True)])


def _spread(value: Any, shape: tuple[int, ...]) -> Any:
    return np.broadcast_to(value, shape).ravel()


def _outermost(program: Program, values: Mapping[str, Any]) -> tuple[Turns, tuple[int, ...]]:
    """One turn for each set of parameters, and the shape of these."""
    known = {name: _known(value, program.params[name]) for name, value in values.items()}
    shape = shape_of(*known.values())

    def spread(value: Known) -> Known:
        if isinstance(value, tuple):
            return tuple([spread(part) for part in value])
        return None if value is None else _spread(value, shape)

    return Turns(math.prod(shape), {name: spread(value) for name, value in known.items()}), shape


def _known(value: Any, type_: Type) -> Known:
    """Reals that vary over a batch are left out, or a grid of them would multiply the work."""
    if type_.kind == "pair":
        return tuple([_known(*half) for half in zip(value, type_.parts, strict=True)])
    if isinstance(value, Arrays):
        if type_.element == REAL and value.size > 1 and np.ptp(value.length) == 0:
            return Arrays.of_lengths(value.length.flat[0], None)
        return value
    if type_.kind in ("sum", "unit") or (type_ == REAL and np.ndim(value)):
        return None
    try:
        return np.asarray(value, bool if type_.kind == "bool" else float)
    except OverflowError:
        return None


def _mismatch(first: Known, second: Known) -> tuple[int, str, int, int] | None:
    """Where two lengths first differ: the turn, the indices of the row if it is one, and the two lengths."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        return next(filter(None, map(_mismatch, first, second)), None)
    if not (isinstance(first, Arrays) and isinstance(second, Arrays)):
        return None
    if (differs := first.length != second.length).any():
        turn = int(differs.argmax())
        return turn, "", int(first.length[turn]), int(second.length[turn])
    has_rows = isinstance(first.items, Arrays) and isinstance(second.items, Arrays)
    if has_rows and (inner := _mismatch(first.elements(), second.elements())):
        owner, position = cells(first.length)
        return int(owner[inner[0]]), f"[{position[inner[0]]}]{inner[1]}", inner[2], inner[3]
    return None


def _text(node: Node) -> str:
    while node.op == "each" and node.span == node.args[0].span:
        node = node.args[0]
    written = " ".join(node.span.text[node.span.start : node.span.end].split())
    # In a Python function, what `zip` and its kin stand for has no text of its own.
    return str(node.value) if node.op == "var" and not written.strip("() ").isidentifier() else written


def _elements(count: int) -> str:
    return f"{count:,} element{'s' * (count != 1)}"


def _place(turns: Turns | None, turn: int) -> str:
    """For a message: which turn of each loop it is."""
    said = []
    while turns and turns.outer:
        owner, position = turns.places
        if loop := turns.loop:
            array = loop.args[-2]
            value = f"{position[turn]}" if array.op == "range" else quote(f"{_text(array)}[{position[turn]}]")
            said.append(f"`{element_name(loop)}` is {value}")
        turns, turn = turns.outer, owner[turn]
    return f", where {' and '.join(reversed(said))}" if said else ""


class _Checker:
    def __init__(self, watched: frozenset[Node]) -> None:
        self._watched = watched

    def check(self, node: Node, turns: Turns | None) -> None:
        if node not in self._watched or turns is None or not turns.count:
            return
        args = node.args
        self.check(args[0], turns)
        match node.op:
            case "let":
                turns.bind(node)
                self.check(args[1], _surviving(args[0], turns))
            case "if" | "observe":
                condition = turns.value(args[0])
                if condition is not None:
                    for branch, chosen in zip(args[1:], (condition, ~condition), strict=False):
                        self.check(branch, turns.where(chosen))
                elif node.op == "observe":
                    self.check(args[1], turns)
            case "each" | "loop":
                for arg in args[1:-1]:
                    self.check(arg, turns)
                self.check(args[-1], turns.through(node))
            case op if op != "match":
                for arg in args[1:]:
                    self.check(arg, turns)
        if node.op == "index":
            _check_index(node, turns)
        elif node.op == "dot" or (node.op == "weigh" and has_array(args[0].type)):
            _check_lengths(node, turns)


def _surviving(node: Node, turns: Turns) -> Turns:
    """Without the turns that an `observe` or a `fail` at the top of a form rules out."""
    if node.op not in ("observe", "if") or (node.op == "if" and all(arg.op != "fail" for arg in node.args)):
        return turns
    condition: Array = turns.value(node.args[0])
    if condition is None:
        return turns
    return turns.where(~condition if node.op == "if" and node.args[1].op == "fail" else condition)


def _check_index(node: Node, turns: Turns) -> None:
    index = turns.value(node.args[1])
    arrays = None if index is None else turns.value(node.args[0])
    if arrays is None or (fits := (index >= 0) & (index < arrays.length)).all():
        return
    turn, name = int(fits.argmin()), _text(node.args[0])
    length, written = int(arrays.length[turn]), node.args[1]
    source = f", from {quote(_text(written))}," if written.op not in ("num", "neg") else ""
    raise UsageError(
        f"The index {index[turn]:.0f}{source} is out of range{_place(turns, turn)}: "
        f"{quote(name)} has {_elements(length)}.",
        node.span,
        "Indices start at 0, and the last is the length less 1.",
    )


def _check_lengths(node: Node, turns: Turns) -> None:
    first, second = node.args[:2]
    if mismatch := _mismatch(turns.value(first), turns.value(second)):
        turn, rows, has, wanted = mismatch
        other = quote(_text(second)) if node.op == "dot" else "what follows `~`"
        raise UsageError(
            f"{quote(_text(first) + rows)} has {_elements(has)}, but {other} has {wanted:,}{_place(turns, turn)}.",
            node.span if node.op == "dot" else second.span,
            "Give them one length.",
        )
