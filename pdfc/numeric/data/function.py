"""A term with data as a function of its inputs. `Function` hands over to it."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from pdfc.errors import AccuracyWarning, LimitError, UsageError
from pdfc.numeric.arrays import Arrays, as_arrays, listed, readings
from pdfc.numeric.build import to_float
from pdfc.numeric.data.evaluator import compute
from pdfc.numeric.data.frames import Call, Frame
from pdfc.numeric.data.lowering import lowered, needs_writing_out
from pdfc.numeric.data.statistics import by_statistics
from pdfc.numeric.data.unrolling import UnknownLengthError, unrolled
from pdfc.numeric.data.values import at_rows, imported, in_full
from pdfc.numeric.infinite import FAR, limit
from pdfc.numeric.multiprecision.evaluation import evaluate, settle
from pdfc.numeric.scalars import check_given, leaves_of
from pdfc.numeric.scaled import TOLERANCE
from pdfc.numeric.special import Array
from pdfc.numeric.work import charged_run
from pdfc.stack import deep_recursion
from pdfc.terms.terms import DATA, Term, make, substitute, transform, var
from pdfc.terms.types import BOOL, INT, REAL, Type

_AIM = 1e-9  # a formula that may miss it is computed again in high precision, if its data are short
_WORK_PER_READING = 20_000  # beyond what a point is granted anyway
_MAX_PRECISE_CELLS = 5_000  # in one call


class _Scalar(Protocol):
    def quietly(self, *values: Any) -> tuple[Any, float]: ...


class DataFunction:
    """`scalar` makes the function of a term that has no data, from that term, its inputs and `log`."""

    def __init__(
        self,
        term: Term,
        inputs: Sequence[Term],
        log: bool,
        scalar: Callable[[Term, tuple[Term, ...], bool], _Scalar],
    ) -> None:
        self._inputs, self._log = inputs, log
        self._scalar = lru_cache(maxsize=8)(scalar)
        self._plans: dict[object, Any] = {}
        self._is_raw = needs_writing_out(term)
        with deep_recursion():
            self._term, self._variables = (_over_leaves if self._is_raw else lowered)(term, inputs)

    def __call__(self, values: Sequence[Any]) -> Any:
        result, doubt = self.quietly(values)
        if doubt:
            size = f"may be {doubt:.1g}" if doubt < 1 else "may be as large as the value"
            message = (
                f"A value computed over the data did not reach a relative error of {TOLERANCE:g}: it {size}."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=5)
        return result

    def quietly(self, values: Sequence[Any]) -> tuple[Any, float]:
        """The result, and the largest relative error among the values that miss their tolerance."""
        named = [
            (leaf, x.value)
            for x, v in zip(self._inputs, values, strict=True)
            for leaf in leaves_of(v, x.type)
        ]
        leaves = [_leaf(leaf, x, name) for (leaf, name), x in zip(named, self._variables, strict=True)]
        try:
            shape = np.broadcast_shapes(*[leaf.shape for leaf in leaves])
        except ValueError:
            shapes = " and ".join(str(leaf.shape) for leaf in leaves if leaf.shape)
            raise UsageError(f"Arrays of shapes {shapes} do not broadcast together.") from None
        flat = [np.ravel(leaf if leaf.size == 1 else np.broadcast_to(leaf, shape)) for leaf in leaves]
        out, doubt = np.full(math.prod(shape), -math.inf if self._log else 0.0), 0.0
        is_possible = np.ones(len(out), bool)
        for leaf, x in zip(flat, self._variables, strict=True):
            if not x.type.element:
                out[np.broadcast_to(np.isnan(leaf), out.shape)] = math.nan
                is_possible &= (leaf == 0) | (leaf == 1) if x.type == BOOL else ~np.isnan(leaf)
                is_possible &= x.type != INT or leaf == np.floor(leaf)
        if len(rows := np.flatnonzero(is_possible)):
            given = [
                at_rows(leaf == 1 if x.type == BOOL else leaf, rows)
                for leaf, x in zip(flat, self._variables, strict=True)
            ]
            with np.errstate(all="ignore"), deep_recursion():
                way = self._written_out if self._is_raw else self._vouched
                out[rows], doubt = way(given, len(rows))
        return out.reshape(shape) if shape else float(out[0]), doubt

    def _vouched(self, given: list[Any], count: int) -> tuple[Array, float]:
        """Values in doubt are computed again, by whichever way can afford it."""
        values, doubt, cells = self._vectorised(given, count, is_repairing=False)
        self._set_limits(given, values, doubt)
        if not self._term.integrals:
            rows = np.flatnonzero(doubt > _AIM)
            affordable = _MAX_PRECISE_CELLS // (1 + cells // count)
            for row in rows[np.argsort(-doubt[rows])][:affordable]:
                with suppress(LimitError):
                    value, is_sure = settle(self._precise_term(), self._at(given, row, self._variables))
                    if is_sure:
                        values[row] = to_float(value) if isinstance(value, Fraction) else float(value)
                        doubt[row] = 0.0
        if len(rows := np.flatnonzero(doubt > TOLERANCE)):
            with suppress(LimitError):  # the first values stand then, with their errors
                again = [at_rows(leaf, rows) for leaf in given]
                repaired, left, _ = self._vectorised(again, len(rows), is_repairing=True)
                is_better = left < doubt[rows]
                values[rows[is_better]], doubt[rows[is_better]] = repaired[is_better], left[is_better]
        worst = float(doubt.max())
        return values, worst if worst > TOLERANCE else 0.0

    def _vectorised(self, given: list[Any], count: int, is_repairing: bool) -> tuple[Array, Array, int]:
        """The values, their relative errors, and how many cells they took."""
        values = dict(zip(self._variables, given, strict=True))
        shared = {x: imported(value) for x, value in values.items() if value.size == 1}
        varying = {x: imported(value) for x, value in values.items() if value.size > 1}
        with charged_run(count) as run:
            granted = run.budget
            run.budget += _WORK_PER_READING * sum(map(readings, given)) * math.sqrt(count)
            # A repair writes values into the term, so its plans are of no use to another call.
            call = Call(compute, {} if is_repairing else self._plans, run, is_repairing)
            try:
                frame = Frame(call, shared).within(np.zeros(count, np.intp), varying)
                result = by_statistics(self._term, frame) if is_repairing else frame.value(self._term)
            finally:
                run.budget = min(run.budget, granted)
        result = in_full(result, count)
        floats, (mantissa, exponent, error) = np.array(result.floats()), result.triple()
        doubt = result.absolute_error() / np.maximum(np.abs(floats), 1.0 if self._log else 1e-290)
        # A density over many readings may well be too large for a float, and a logarithm may be -inf.
        overflows = np.isfinite(mantissa) & np.isfinite(exponent) & (error < np.abs(mantissa) / 2)
        is_sure = overflows | (self._log & (floats < 0) & (error < 1e-3))
        doubt = np.where(np.isinf(floats), np.where(is_sure, 0.0, math.inf), doubt)
        return floats, np.where(np.isnan(doubt) | call.has_drifted, math.inf, doubt), call.cells

    def _set_limits(self, given: list[Any], values: Array, doubt: Array) -> None:
        """At an infinite input the value is the limit, as two points far out show it, or else NaN."""
        is_infinite = np.zeros(len(values), bool)
        for leaf in given:
            is_infinite |= not isinstance(leaf, Arrays) and np.isinf(leaf)
        doubt[is_infinite] = 0.0
        if len(rows := np.flatnonzero(is_infinite & np.isnan(values))):
            found = []
            for far in FAR:
                leaves = enumerate([at_rows(leaf, rows) for leaf in given], 1)
                moved = [
                    a if isinstance(a, Arrays) or a.dtype == bool else np.clip(a, -far * at, far * at)
                    for at, a in leaves
                ]
                found.append(self._vectorised(moved, len(rows), is_repairing=False)[0])
            values[rows] = limit(found[0], found[1], self._log)

    def _precise_term(self) -> Term:
        """An equation in a sum of floats forgives their rounding, as it does in the vectorised code."""

        def forgiving(part: Term) -> Term:
            is_computed = any(arg.type == REAL and arg.op != "index" and arg.ops & DATA for arg in part.args)
            return make("near", *part.args) if part.op == "eq" and is_computed else part

        if "precise" not in self._plans:
            self._plans["precise"] = transform(self._term, forgiving)
        term: Term = self._plans["precise"]
        return term

    def _at(self, given: list[Any], row: int, variables: Sequence[Term]) -> dict[Term, Any]:
        """Python's own values for some of the variables at one row."""
        values = dict(zip(self._variables, given, strict=True))
        return {x: listed(at_rows(values[x], [row]), 1)[0] for x in variables}

    def _written_out(self, given: list[Any], count: int) -> tuple[Array, float]:
        """The lengths come from the arrays and the ints. Ints that vary are left as variables if they can be."""
        values = dict(zip(self._variables, given, strict=True))
        deciding = [x for x in self._term.variables if x.type.element or x.type == INT]
        shared = [
            x for x in deciding if values[x].size == 1 and (x.type.element or np.isfinite(values[x][0]))
        ]
        if all(x in shared for x in deciding if x.type.element):
            try:
                return self._with_values(self._at(given, 0, shared), values)
            except UnknownLengthError:
                if count == 1:
                    raise
        found = [self._written_out([at_rows(leaf, [row]) for leaf in given], 1) for row in range(count)]
        return np.concatenate([np.ravel(value) for value, _ in found]), max(doubt for _, doubt in found)

    def _with_values(self, written: dict[Term, Any], values: dict[Term, Any]) -> tuple[Array, float]:
        term, variables = unrolled(self._term, written, evaluate)
        others = [values[x] for x in self._term.variables if x not in written]
        return self._scalar(term, tuple(variables), self._log).quietly(*others)


def _over_leaves(term: Term, inputs: Sequence[Term]) -> tuple[Term, list[Term]]:
    """The same term, over a variable for each scalar or array that the inputs are made of."""
    names, leaves = (f"%in{at}" for at in itertools.count()), list[Term]()

    def built(type_: Type) -> Term:
        if type_.kind in ("pair", "unit"):
            return make(type_.kind, *map(built, type_.parts))
        leaves.append(leaf := var(next(names), BOOL if type_.kind == "sum" else type_))
        if type_.kind != "sum":
            return leaf
        return make("if", leaf, make("inl", built(type_.parts[0])), make("inr", built(type_.parts[1])))

    check_given(term, inputs)
    return substitute(term, {x: built(x.type) for x in inputs}), leaves


def _leaf(value: Any, x: Term, name: str) -> Any:
    if x.type.element:
        return as_arrays(value, x.type, name)
    try:
        if value is None or isinstance(value, str | bytes) or np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"Expected {x.type} values, not {value!r:.80}.") from None
