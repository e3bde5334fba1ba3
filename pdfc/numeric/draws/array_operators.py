"""The operators on arrays, for many runs at once. Each gives its values, and the runs in which it fails."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdfc.errors import LimitError
from pdfc.frontend.program import Node
from pdfc.numeric.arrays import Arrays, cells
from pdfc.numeric.draws import integers, reals
from pdfc.numeric.draws.integers import as_reals
from pdfc.numeric.draws.reals import Reals
from pdfc.numeric.draws.values import Values, blank, concatenated, merge, rounded, take
from pdfc.numeric.special import Array
from pdfc.terms.types import BOOL, INT, REAL, Type

Outcome = tuple[Values, Array]

_MAX_ELEMENTS = 30_000_000  # that are held at once
_OPERATORS = {
    "sum": "add",
    "mean": "add",
    "prod": "mul",
    "max": "max",
    "min": "min",
    "any": "max",
    "all": "min",
}
_NEUTRAL = {"sum": 0, "prod": 1, "any": 0, "all": 1}


def check_count(count: int) -> int:
    if count > _MAX_ELEMENTS:
        raise LimitError(
            f"An array is too long to sample: the runs need over {_MAX_ELEMENTS:,} elements at once."
        )
    return count


def _nowhere(arrays: Arrays) -> Array:
    return np.zeros(arrays.size, bool)


def _apply(op: str, type_: Type, a: Values, b: Values) -> Values:
    return reals.apply(op, as_reals(a), as_reals(b)) if type_ == REAL else integers.apply(op, [a, b])


def _combined(op: str, type_: Type, arrays: Arrays, neutral: int) -> Values:
    """Neighbours are combined until one is left in each array, which also keeps the rounding small."""
    length, values = arrays.length, arrays.elements()
    values = as_reals(values) if type_ == REAL else values.astype(np.result_type(values, np.int64))
    while length.max(initial=0) > 1:
        owner, position = cells(length)
        left = np.flatnonzero(position % 2 == 0)
        is_paired = position[left] + 1 < length[owner[left]]
        pairs = _apply(op, type_, values[left[is_paired]], values[left[is_paired] + 1])
        values, length = merge(is_paired, pairs, values[left[~is_paired]]), (length + 1) // 2
    empty = np.full(np.count_nonzero(length == 0), neutral)
    return merge(length > 0, values, as_reals(empty) if type_ == REAL else empty)


def _reduce(node: Node, arrays: Arrays) -> Outcome:
    name = node.value
    total = _combined(
        _OPERATORS[name], INT if node.type == BOOL else node.type, arrays, _NEUTRAL.get(name, 0)
    )
    if name in _NEUTRAL:
        return total.astype(bool) if node.type == BOOL else total, _nowhere(arrays)
    return total / arrays.length if name == "mean" else total, arrays.length == 0


def _dot(node: Node, a: Arrays, b: Arrays) -> Outcome:
    fails = a.length != b.length
    length = np.where(fails, 0, a.length)
    products = _apply("mul", node.type, *[Arrays(x.start, length, x.items).elements() for x in (a, b)])
    return _combined("add", node.type, Arrays.of_lengths(length, products), 0), fails


def _index(node: Node, arrays: Arrays, index: Array) -> Outcome:
    fits = (index >= 0) & (index < arrays.length)
    found = take(arrays.items, arrays.start[fits] + index[fits].astype(np.intp))
    return found if fits.all() else merge(fits, found, blank(node.type, int(np.sum(~fits)))), ~fits


def _range(node: Node, count: Array) -> Outcome:
    longest = check_count(int(count.max(initial=0)))
    arrays = Arrays(np.zeros(len(count), np.intp), np.maximum(count, 0).astype(np.intp), np.arange(longest))
    return arrays, _nowhere(arrays)


def _length(node: Node, arrays: Arrays) -> Outcome:
    return arrays.length.astype(np.int64), _nowhere(arrays)


def _sort(node: Node, arrays: Arrays) -> Outcome:
    values, owner = arrays.elements(), cells(arrays.length)[0]
    if isinstance(values, Reals) and values.slots is not None:
        # Numbers that round to one float differ in their exponents or in their rests.
        held = values.as_split()
        total, sign = held.total, np.sign(held.total.mantissa)
        rest = (held.main - total + held.rest).floats
        order = np.lexsort((rest, total.mantissa, sign * np.nan_to_num(total.exponent), sign, owner))
    else:
        order = np.argsort(rounded(values), kind="stable")
        order = order[np.argsort(owner[order], kind="stable")]
    return Arrays.of_lengths(arrays.length, values[order]), _nowhere(arrays)


def listed(type_: Type, elements: list[Values], count: int) -> Arrays:
    """`[a, b, c]` in each of `count` runs."""
    if not elements:
        return blank(type_, count)  # type: ignore[no-any-return]
    by_run = np.arange(len(elements) * count).reshape(len(elements), count).T.ravel()
    return Arrays.of_lengths(np.full(count, len(elements)), take(concatenated(elements), by_run))


def are_weights(arrays: Arrays) -> Array:
    """Whether `Categorical` takes them."""
    ones = Reals(np.ones(arrays.size))
    sums_to_one: Array = reals.order(_combined("add", REAL, arrays, 0), ones)[0] == 0
    return sums_to_one & (_combined("min", REAL, arrays, 0).floats >= 0)


def categorical(rng: np.random.Generator, arrays: Arrays) -> Outcome:
    valid = are_weights(arrays)
    chances = arrays[valid]
    owner, totals = cells(chances.length)[0], np.cumsum(as_reals(chances.elements()).floats)
    last = np.cumsum(chances.length) - 1
    below = np.concatenate([[0], totals[last]])[:-1]
    level = np.minimum(below + rng.random(chances.size), np.nextafter(totals[last], 0))
    drawn = np.bincount(owner[totals <= level[owner]], minlength=chances.size)
    return merge(valid, drawn, blank(INT, int(np.sum(~valid)))), ~valid


OPERATORS: dict[str, Callable[..., Outcome]] = {
    "reduce": _reduce,
    "dot": _dot,
    "index": _index,
    "range": _range,
    "len": _length,
    "sort": _sort,
}
