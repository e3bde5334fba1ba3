"""Runs a source program many times at once. It is the oracle that densities are tested against."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdfc.errors import UsageError
from pdfc.frontend.program import Node, Program
from pdfc.numeric.arrays import as_arrays
from pdfc.numeric.draws import integers
from pdfc.numeric.draws.declared import Quantiles
from pdfc.numeric.draws.integers import as_reals
from pdfc.numeric.draws.reals import Reals
from pdfc.numeric.draws.runs import DensityOf, Runs, nodes_in
from pdfc.numeric.draws.values import (
    DTYPES,
    Values,
    blank,
    concatenated,
    each_scalar,
    rounded,
    take,
    unsure_in,
)
from pdfc.numeric.scalars import leaves_of
from pdfc.numeric.special import Array
from pdfc.numeric.values import Cases
from pdfc.stack import deep_recursion
from pdfc.terms.types import BOOL, REAL, Type, pair_of

_FIRST_BATCH, _GROWTH = 4, 64  # runs, and how many times more each batch may have than those before it
_ELEMENTS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Samples:
    """A weight is 0 for a failed run, whose value means nothing. Otherwise it is 1, or what `~` makes it.

    A run is `unsure` if its value or its path rests on digits that have cancelled.
    """

    values: Values
    weights: Array
    unsure: Array


def sample(
    program: Program,
    size: int,
    rng: np.random.Generator,
    params: Mapping[str, Any] | None = None,
    density_of: DensityOf | None = None,
    quantiles: Quantiles | None = None,
) -> Samples:
    """`size` runs of the program. A parameter is one value, or an array with one for each run.

    For `observe v ~ e` with an e that is neither a draw nor countable, `density_of(e, environment, v)` is
    asked for the density; `environment` has the names that are free in e. Draws from a declared distribution
    come from `quantiles`.
    """
    if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 0:
        raise UsageError(f"The number of samples must be a whole number of at least 0, not {size!r}.")
    params = params or {}
    if missing := [name for name in program.params if name not in params]:
        raise UsageError(f"No value is given for the parameter {', '.join(missing)}.")
    if unknown := [name for name in params if name not in program.params]:
        raise UsageError(f"The program has no parameter {', '.join(unknown)}.")
    with np.errstate(all="ignore"), deep_recursion():
        given = {
            name: _parameter(name, iter(list(leaves_of(params[name], type_))), type_, size)
            for name, type_ in program.params.items()
        }
        batches: list[tuple[Values, ...]] = []
        done, count = 0, min(size, _FIRST_BATCH) if _holds_elements(program.body) else size
        while count or not batches:
            runs, everyone = Runs(program.body, count, rng, density_of, quantiles), np.arange(count)
            for name, values in given.items():
                runs.bind(name, everyone, take(values, done + everyone))
            values = runs.run(program.body, everyone)
            batches.append((values, runs.weights, runs.unsure | (unsure_in(values) & (runs.weights > 0))))
            done += count
            # Only running the program shows how long its arrays are.
            affordable = max(count * _ELEMENTS_AT_ONCE // max(runs.elements, 1), 1)
            count = min(size - done, _GROWTH * done, affordable)
        values, weights, unsure = concatenated(batches)
        return Samples(each_scalar(rounded, values), weights, unsure)


def _holds_elements(body: Node) -> bool:
    """Whether some form takes all the elements of an array at once, as a `loop` does not."""
    forms = [node for node in nodes_in(body) if node.op not in ("loop", "index", "len")]
    return any(arg.type.element for node in forms for arg in node.args)


def _parameter(name: str, leaves: Any, type_: Type, size: int) -> Values:
    if type_.kind == "unit":
        return blank(type_, size)
    if type_.parts:
        tag = [_parameter(name, leaves, BOOL, size)] if type_.kind == "sum" else []
        parts = [_parameter(name, leaves, part, size) for part in type_.parts]
        return Cases(*tag, *parts) if tag else tuple(parts)
    given = next(leaves)
    if type_.element:
        arrays = as_arrays(given, type_, name)
        if arrays.shape not in ((), (1,), (size,)):
            raise UsageError(
                f"The parameter {name} takes one {type_}, or one for each run, not {arrays.size}."
            )
        return _for_runs(np.broadcast_to(arrays, size), type_, size)  # type: ignore[call-overload]
    try:
        array = np.broadcast_to(given, size)
        if type_ == REAL:
            return Reals(array.astype(float)) if array.dtype.kind != "i" else as_reals(array)
        converted = integers.narrowest(array) if array.dtype.kind in "fiuO" else array
        converted = converted if converted.dtype == object else converted.astype(DTYPES[type_.kind])
        if (converted == array).all():
            return converted
    except (TypeError, ValueError, OverflowError):
        pass
    raise UsageError(f"The parameter {name} takes one {type_}, or one for each run, not {given!r:.80}.")


def _for_runs(items: Any, type_: Type, count: int) -> Values:
    """From the `count` items of an `Arrays` that the evaluators would take."""
    if items is None or type_.kind == "unit":
        return blank(type_, count)
    if type_.element:
        stored = int(np.max(items.start + items.length, initial=0))
        return replace(items, items=_for_runs(items.items, type_.element, stored))
    if type_.kind == "pair":
        return tuple([_for_runs(*half, count) for half in zip(items, type_.parts, strict=True)])
    if type_.kind == "sum":
        left, right = _for_runs((items.left, items.right), pair_of(*type_.parts), count)
        return Cases(items.is_left[:count], left, right)
    return Reals(np.asarray(items[:count], float)) if type_ == REAL else items[:count]
