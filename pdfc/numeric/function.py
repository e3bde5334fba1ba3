"""A term as a function of floats and arrays.

Each point goes to the cheapest of three evaluators that can vouch for it: the float code, the scaled
code, which neither overflows nor underflows, and high precision.
"""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from pdfc.errors import AccuracyWarning, LimitError, UnsupportedError, UsageError
from pdfc.numeric import scaled, shortcuts
from pdfc.numeric.codegen.conditioning import conditioned
from pdfc.numeric.codegen.expansion import expand, fold
from pdfc.numeric.codegen.float_code import array_kernels, passing_nan
from pdfc.numeric.codegen.rounding import MAX_LOSS
from pdfc.numeric.codegen.scalar_code import scalar_function
from pdfc.numeric.codegen.scaling import DECADES
from pdfc.numeric.codegen.standalone import standalone_source
from pdfc.numeric.infinite import FAR, limit
from pdfc.numeric.long_ints import exactly, has_long_ints, is_long
from pdfc.numeric.multiprecision.fallback import Multiprecision, warn_unsettled
from pdfc.numeric.quadrature.reach import has_scale_beyond_floats
from pdfc.numeric.scalars import leaves_of, scalarize
from pdfc.numeric.snapping import snap
from pdfc.numeric.special import Array, highest
from pdfc.numeric.work import one_budget
from pdfc.stack import deep_recursion
from pdfc.terms.declared import unfolded
from pdfc.terms.operators import HIGHER
from pdfc.terms.terms import DATA, Term, make
from pdfc.terms.types import BOOL, INT, has_array

BLOCK = 32_768  # points; the few arrays of one block stay in the processor's cache
FORMULA_TOLERANCE = MAX_LOSS * 2.0**-53
INTEGRAL_TOLERANCE = scaled.TOLERANCE
_MANY_POINTS = 200  # for which high precision takes longer than it does to write other code
_INCOMPLETE = ("gammainc", "gammaincc", "betainc")  # with these, so may a single one
_PYTHON_SCALARS = frozenset({float, int, bool})
_T = TypeVar("_T")


class Function:
    """Call it with one value for each input variable. Scalars give a float, and arrays broadcast.

    A pair is a tuple, a sum an `Injection`, and an array a list or `Arrays`.
    NaN gives NaN, and an infinite input the limit. The result
    is 0 where an int input is no whole number, or a bool is not 0 or 1. With `log`, the term is the
    logarithm of a density: the result there is -inf, and near 0 it is the absolute error that is kept small.

    `spare` is the same density by another formula, tried where this one fails: the raw
    one has more integrals, but nothing in them cancels.
    """

    def __init__(
        self, term: Term, inputs: Sequence[Term], log: bool = False, spare: Term | None = None
    ) -> None:
        term, self.spare = unfolded(term), spare and unfolded(spare)
        self.term, self.inputs, self.log = term, tuple(inputs), log
        number = make("bracket", term) if term.type == BOOL else term
        self._on_data = None
        if term.ops & DATA or any(has_array(x.type) for x in inputs):
            from pdfc.numeric.data.function import DataFunction

            self._on_data = DataFunction(number, inputs, log, Function)
            return
        with deep_recursion():
            scalar, self._variables = scalarize(conditioned(number), inputs)
            self._expanded = expand(scalar)
            self._folded = fold(snap(self._expanded))
            self._is_out_of_reach = has_scale_beyond_floats(scalar)
        self._structured = any(x.type.parts or x.type.kind == "unit" for x in inputs)
        self._bools = [at for at, x in enumerate(self._variables) if x.type == BOOL]
        self._has_integrals = bool(self._folded.integrals)
        self._is_formula = not self._has_integrals and not self._folded.uses("root")
        self._nothing = -math.inf if log else 0.0
        self._passing_nan = passing_nan(self._folded, log)
        self._scaled = scaled.ScaledFloats(self._folded, self._variables, log)
        self._scalar: Callable[..., float | None] | None = None
        self._built: dict[object, Any] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (self.term, self.inputs, self.log, self.spare)

    def source(self, name: str = "pdf") -> str:
        """A module that defines this function and needs only NumPy and SciPy."""
        if self._on_data:
            raise UnsupportedError(
                "`to_python` cannot write a density with arrays or loops.", advice="Keep it with `save`."
            )
        with deep_recursion():
            return standalone_source(self._folded, self._variables, self.inputs, name, self.log)

    def __call__(self, *values: Any) -> Any:
        if len(values) != len(self.inputs):
            raise UsageError(f"The function takes {len(self.inputs)} values, not {len(values)}.")
        if self._on_data:
            return self._on_data(values)
        if self._structured:
            values = self._leaves(values)
        for value in values:
            if type(value) not in _PYTHON_SCALARS:
                if not all(type(v) in _PYTHON_SCALARS or isinstance(v, np.number | np.bool_) for v in values):
                    return self._on_arrays(values)
                values = tuple([v.item() if isinstance(v, np.generic) else v for v in values])
                break
        if self._bools and any(values[at] not in (0, 1) for at in self._bools):
            return self._on_arrays(values)
        if formula := self._scalar or self.scalar_formula():
            try:
                result = formula(*values)
            except (ArithmeticError, ValueError):
                result = None
            if result is not None:
                return result
        if not self._has_integrals and any(type(v) is int and is_long(v) for v in values):
            return self._once("multiprecision", Multiprecision, self._expanded, self._variables).at(values)
        return self._on_arrays(values)

    def scalar_formula(self) -> Callable[..., float | None] | None:
        """The float code on Python's numbers, if there is one. It gives None or raises where in doubt."""
        if self._on_data:
            return None
        if self._is_formula and not self._scalar:
            self._scalar = self._once("scalar", scalar_function, self._folded, self._variables, self.log)
        return self._scalar

    def quietly(self, *values: Any) -> tuple[Any, float]:
        """The result without warnings, and the largest relative error among the values that missed their aim."""
        if self._on_data:
            return self._on_data.quietly(values)
        return self._either_way(self._leaves(values) if self._structured else values)

    def _leaves(self, values: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(leaf for x, v in zip(self.inputs, values, strict=True) for leaf in leaves_of(v, x.type))

    def _once(self, key: object, create: Callable[..., _T], *args: Any) -> _T:
        if key not in self._built:
            with self._lock, deep_recursion():
                if key not in self._built:
                    self._built[key] = create(*args)
        built: _T = self._built[key]
        return built

    def _on_arrays(self, values: Sequence[Any]) -> Any:
        result, doubt = self._either_way(values)
        if doubt and not self._has_integrals:
            warn_unsettled()
        elif doubt:
            size = f"may be {doubt:.1g}" if doubt < 1 else "may be as large as the value"
            message = (
                f"An integral or sum did not reach a relative error of {INTEGRAL_TOLERANCE:g}: it {size}."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return result

    def _either_way(self, values: Sequence[Any]) -> tuple[Any, float]:
        if has_long_ints(values, self._variables):
            return exactly(self._folded, self._variables, values, self._either_way, self._in_multiprecision)
        if not self._has_integrals:  # the spare is tried point by point then
            return self._evaluate(values)
        with one_budget(_count(values)):
            try:
                found = self._evaluate(values)
            except LimitError:
                if self.spare is None or (found := self._by_spare(values))[1] > 1:
                    raise
                return found
            if found[1] and self.spare is not None:
                return min(found, self._by_spare(values), key=lambda pair: pair[1])
            return found

    def _by_spare(self, values: Sequence[Any]) -> tuple[Any, float]:
        assert self.spare is not None
        term = make("logabs", self.spare) if self.log else self.spare
        try:
            return self._once("spare", Function, term, self.inputs, self.log)._evaluate(values)
        except LimitError:
            return math.nan, math.inf

    def _evaluate(self, values: Sequence[Any]) -> tuple[Any, float]:
        arrays = [_as_array(value, x) for value, x in zip(values, self._variables, strict=True)]
        try:
            distinct = {array.shape for array in arrays if array.ndim}
            shape = distinct.pop() if len(distinct) == 1 else np.broadcast_shapes(*distinct)
        except ValueError:
            shapes = " and ".join(str(array.shape) for array in arrays if array.ndim)
            raise UsageError(f"Arrays of shapes {shapes} do not broadcast together.") from None
        flat = [
            a.flat[0] if a.size == 1 else (a if a.shape == shape else np.broadcast_to(a, shape)).reshape(-1)
            for a in arrays
        ]
        out: Array = np.empty(math.prod(shape))
        rejected = (
            self._in_floats(flat, out)
            if self._is_formula
            else [(start, False) for start in range(0, len(out), BLOCK)]
        )
        doubt = 0.0
        for start, is_filled in rejected:
            block = slice(start, start + BLOCK)
            with np.errstate(all="ignore"), deep_recursion():
                result, worst = self._in_scaled_floats(
                    [a[block] if a.ndim else a for a in flat], len(out[block])
                )
                # A point should not change in its last digits for being in a block with a hard one.
                kept = is_filled and np.abs(out[block] - result) < np.abs(result) * 1e-13
            out[block], doubt = np.where(kept, out[block], result), max(doubt, worst)
        out = out.reshape(shape)
        for at in self._bools:
            if (given := np.asarray(values[at])).dtype.kind != "b":
                number = given.astype(float)
                out = np.where((number == 0) | (number == 1), out, self._nothing + 0 * np.sign(number))
        return out if shape else float(out), doubt

    def _in_floats(self, flat: list[Array], out: Array, relative: bool = False) -> list[tuple[int, bool]]:
        """Fill in the blocks that the formula can do. The starts of the others, and whether it tried them."""
        pattern = tuple([a.ndim > 0 for a in flat])
        arguments = self._folded, self._variables, pattern, self.log, relative
        prepare = self._once((pattern, relative), array_kernels, *arguments)
        scalars = [(a, x) for a, x in zip(flat, self._variables, strict=True) if not a.ndim]
        arrays = [(a, x) for a, x in zip(flat, self._variables, strict=True) if a.ndim]
        flags: list[str] = []
        rejected = []
        with np.errstate(all="call", call=lambda kind, _: flags.append(kind)):
            inside, formula = prepare(*[a for a, _ in scalars])
            spoilt = bool(flags) or not all(_is_ordinary(a, x) for a, x in scalars)
            for start in range(0, len(out), BLOCK):
                flags.clear()
                blocks, target = [a[start : start + BLOCK] for a, _ in arrays], out[start : start + BLOCK]
                where = inside(*blocks) if inside else None
                if everywhere := where is None or where.all():
                    loss, value = formula(*blocks, target)
                    if value is not target:
                        target[:] = value
                else:
                    target[:], loss, value = self._nothing, 0.0, 0.0
                    if where.any():
                        at = np.flatnonzero(where)
                        loss, value = formula(*[block[at] for block in blocks], None)
                        target[at] = value
                ordinary = all(
                    _is_ordinary(block, x)
                    for block, (_, x) in zip(blocks, arrays, strict=True)
                    if not (everywhere and x in self._passing_nan)
                )
                if spoilt or flags or not (ordinary and highest(value) < math.inf):
                    rejected.append((start, True))
                elif not loss <= MAX_LOSS:
                    block = [a[start : start + BLOCK] if a.ndim else a for a in flat]
                    if relative or not self.log or self._in_floats(block, target, relative=True):
                        rejected.append((start, True))
        return rejected

    def _in_scaled_floats(self, block: list[Array], count: int) -> tuple[Array, float]:
        """The values, and the largest relative error among those that miss their tolerance."""
        out = np.full(count, self._nothing)
        missing, possible, infinite, extreme = (np.full(count, flag) for flag in (False, True, False, False))
        for array, variable in zip(block, self._variables, strict=True):
            if variable.type != BOOL:
                size = np.abs(array)
                missing |= np.isnan(array)
                infinite |= size == math.inf
                extreme |= (size > 10.0**DECADES) | ((size < 10.0**-DECADES) & (size > 0))
                possible &= variable.type != INT or array == np.floor(array)
        out[missing] = math.nan
        at = np.flatnonzero(possible & ~missing)
        if not len(at):
            return out, 0.0
        points = [a[at] if a.ndim else a for a in block]
        is_extreme, is_infinite = (extreme & ~infinite)[at], infinite[at]
        out[at], doubt = self._scaled.at(points, len(at), is_extreme, is_infinite)
        far_doubt = 0.0
        # A root that has gone to infinity is not found, and would pass for 0.
        if len(undefined := at[is_infinite & (np.isnan(out[at]) | self._folded.uses("root"))]):
            there = [a[undefined] if a.ndim else a for a in block]
            out[undefined], far_doubt = self._limits(there, len(undefined))
        if self._is_out_of_reach:
            return out, math.inf
        if self._has_integrals:
            return out, max(float(doubt.max()) if doubt.max() > INTEGRAL_TOLERANCE else 0.0, far_doubt)
        if np.count_nonzero(is_extreme) > (0 if self._folded.uses(*_INCOMPLETE) else _MANY_POINTS):
            there = [a[is_extreme] if a.ndim else a for a in points]
            out[at[is_extreme]], doubt[is_extreme] = self._scaled.widely(there, int(is_extreme.sum()))
            is_extreme = np.zeros(len(at), bool)
        is_higher = self._folded.uses(*HIGHER)
        is_open = shortcuts.in_doubt(out[at], doubt, self.log) if is_higher else doubt > FORMULA_TOLERANCE
        doubt = np.where(is_extreme, math.inf, doubt)[is_open | is_extreme]
        if not len(at := at[is_open | is_extreme]):
            return out, far_doubt
        columns = [a[at] if a.ndim else np.full(len(at), a) for a in block]
        if is_higher:
            ways = self._in_multiprecision, self._by_spare if self.spare is not None else None
            if (found := shortcuts.in_bulk(columns, out[at], doubt, self.log, *ways)) is not None:
                out[at] = found
                return out, far_doubt
        out[at], is_sure = self._in_multiprecision(columns, out[at])
        return out, far_doubt if is_sure else math.inf

    def _limits(self, block: list[Array], count: int) -> tuple[Array, float]:
        """At infinite inputs, as judged from two points far out; NaN where these show no trend.

        The doubt is that of the two points, if a limit rests on them.
        """
        found, worst = [], 0.0
        for far in FAR:
            # Two infinite inputs must not meet on the way.
            columns = [
                np.full(count, a if a.dtype.kind == "b" else np.clip(a, -far * at, far * at))
                for at, a in enumerate(block, 1)
            ]
            values, doubt = self._in_scaled_floats(columns, count)
            if doubt > 1 and self._has_integrals and not self.log:
                values = np.where(values == 0, 0.0, math.nan)
            found.append(values)
            worst = max(worst, doubt)
        limits = limit(found[0], found[1], self.log)
        if self._has_integrals:  # a rough integral still shows that it vanishes or grows without end
            return limits, worst if np.any(np.isfinite(limits) & (self.log | (limits != 0))) else 0.0
        return limits, 0.0 if np.isnan(limits).all() else worst

    def _in_multiprecision(self, columns: list[Array], rough: Array) -> tuple[Array, bool]:
        """The values, and whether all are sure."""
        multiprecision = self._once("multiprecision", Multiprecision, self._expanded, self._variables)
        try:
            values, sure = multiprecision.at_each(columns, rough)
        except LimitError:
            if self.spare is None or (by_spare := self._by_spare(columns))[1]:
                raise
            return by_spare[0], True
        if not sure.all() and self.spare is not None:
            found, doubt = self._by_spare([column[~sure] for column in columns])
            if not doubt:
                values[~sure] = found
                return values, True
        return values, bool(sure.all())


def _count(values: Sequence[Any]) -> int:
    try:
        return math.prod(np.broadcast_shapes(*[np.shape(value) for value in values]))
    except ValueError:  # which the evaluation reports
        return 1


def _as_array(value: Any, variable: Term) -> Array:
    try:
        if value is None or isinstance(value, str | bytes) or np.iscomplexobj(value):
            raise TypeError
        if variable.type != BOOL:
            return np.asarray(value, float)
        array = np.asarray(value)
        return array if array.dtype.kind == "b" else array.astype(float) == 1
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"Expected {variable.type} values, not {value!r:.80}.") from None


def _is_ordinary(array: Array, variable: Term) -> bool:
    """Whether there is no NaN, which comparisons would swallow, and no fraction in the place of an int."""
    if variable.type == INT:
        return bool((array == np.floor(array)).all())
    least = array.min() if array.ndim else array
    return bool(least == least)
