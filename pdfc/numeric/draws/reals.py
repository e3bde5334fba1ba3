"""A real for each run. Floats do the work; only the runs that they would get wrong have a `Split`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from pdfc.numeric import special
from pdfc.numeric.codegen.array_code import Statements, definition, run_source
from pdfc.numeric.codegen.expansion import expand
from pdfc.numeric.codegen.guards import Guards
from pdfc.numeric.draws import split
from pdfc.numeric.draws.curves import CURVES
from pdfc.numeric.draws.split import APART, Split
from pdfc.numeric.draws.wide import PRECISION, ZERO, Wide
from pdfc.numeric.scalars import scalarize
from pdfc.numeric.special import Array
from pdfc.terms.terms import Term, make, var

_RANGE = 1000  # the largest exponent, of either sign, that is left to floats
_SURE_BITS = 7  # a value with fewer is unsure; beside a zero, a little rounding leaves no more


@dataclass(frozen=True, eq=False)
class Reals:
    """`floats` has the nearest float. A run whose slot is not -1 has its `Split` in that column of `table`."""

    floats: Array
    slots: Array | None = None
    table: Array = None

    @staticmethod
    def exactly(numbers: Sequence[int | Fraction]) -> Reals:
        columns = np.array([_column(number) for number in numbers]).reshape(-1, 5).T
        held = Split(Wide.of(*columns[:2]), Wide.of(*columns[2:4]), columns[4])
        return Reals(np.zeros(len(numbers))).replacing(np.arange(len(numbers)), held)

    @staticmethod
    def constant(number: Fraction, size: int) -> Reals:
        one = _literal(number)
        slots = None if one.slots is None else np.zeros(size, int)
        return Reals(np.full(size, one.floats[0]), slots, one.table)

    @staticmethod
    def merged(chosen: Array, first: Reals, second: Reals) -> Reals:
        """`first` has a value for each run that is chosen, and `second` for each of the others."""
        floats = np.empty(len(chosen))
        floats[chosen], floats[~chosen] = first.floats, second.floats
        if first.slots is None and second.slots is None:
            return Reals(floats)
        slots, tables = np.full(len(chosen), -1), [np.empty((5, 0))]
        for runs, part in ((chosen, first), (~chosen, second)):
            if part.slots is not None:
                is_split = part.slots >= 0
                slots[np.flatnonzero(runs)[is_split]] = tables[-1].shape[1] + np.arange(is_split.sum())
                tables.append(part.table[:, part.slots[is_split]])
        return Reals(floats, slots, np.concatenate(tables, axis=1))

    def __len__(self) -> int:
        return len(self.floats)

    def __getitem__(self, at: Array) -> Reals:
        return Reals(self.floats[at], None if self.slots is None else self.slots[at], self.table)

    @property
    def is_split(self) -> Array:
        return np.zeros(len(self), bool) if self.slots is None else self.slots >= 0

    @property
    def has_infinity(self) -> bool:
        """A true one, which only a parameter can bring."""
        is_infinite = np.isinf(self.floats)
        return bool(is_infinite.any() and (is_infinite & ~self.is_split).any())

    @property
    def is_unsure(self) -> Array:
        """The runs whose float may be wrong."""
        unsure = self.is_split
        if unsure.any():
            held = self[unsure].as_split()
            unsure[unsure] = held.lost > np.maximum(held.main.bits - _SURE_BITS, -_RANGE)
        return unsure

    def as_split(self) -> Split:
        plain = Split.of(self.floats)
        if self.slots is None:
            return plain
        columns = self.table[:, self.slots]
        return Split(Wide(*columns[:2]), Wide(*columns[2:4]), columns[4]).where(self.slots >= 0, plain)

    def replacing(self, at: Array, values: Split) -> Reals:
        """For plain floats, which it changes: with these values in some runs."""
        self.floats[at] = values.total.floats
        main, rest = values.main, values.rest
        is_float = (main.is_zero | (np.abs(main.exponent) < _RANGE)) & rest.is_zero & (values.lost == -np.inf)
        if is_float.all():
            return self
        table = np.array(np.broadcast_arrays(*vars(main).values(), *vars(rest).values(), values.lost))
        slots = np.full(len(self), -1)
        slots[at] = np.where(is_float, -1, np.arange(len(at)))
        return Reals(self.floats, slots, table)

    def _with(self, op: str, other: Reals | Array, is_reversed: bool = False) -> Reals:
        operand = (
            other if isinstance(other, Reals) else Reals(np.broadcast_to(other, len(self)).astype(float))
        )
        return apply(op, operand, self) if is_reversed else apply(op, self, operand)

    def __add__(self, other: Reals | Array) -> Reals:
        return self._with("add", other)

    def __sub__(self, other: Reals | Array) -> Reals:
        return self._with("sub", other)

    def __rsub__(self, other: float) -> Reals:
        return self._with("sub", other, is_reversed=True)

    def __mul__(self, other: Reals | Array) -> Reals:
        return self._with("mul", other)

    def __truediv__(self, other: Reals | Array) -> Reals:
        return self._with("div", other)

    def __rtruediv__(self, other: float) -> Reals:
        return self._with("div", other, is_reversed=True)

    def __pow__(self, other: Reals | Array) -> Reals:
        return self._with("power", other)


@lru_cache(maxsize=1024)
def _literal(number: Fraction) -> Reals:
    return Reals.exactly([number])


def _column(number: int | Fraction) -> tuple[float, ...]:
    """An int keeps its last digits in a rest, and so does a fraction such as 0.99999999999999999999."""
    if number.denominator == 1:
        main, shift = _leading(number.numerator)
        rest, finer = _leading(number.numerator - (main << shift))
        return main, shift, rest, finer, finer or -math.inf
    shift = number.numerator.bit_length() - number.denominator.bit_length()
    scaled = number / Fraction(2) ** shift
    short = Fraction(round(scaled * 2**12), 2**12)
    if short == scaled or abs(short - scaled) > 2.0**-32:
        return float(scaled), shift, 0, 0, -math.inf
    return float(short), shift, *_column(number - short * Fraction(2) ** shift)[:2], -math.inf


def _leading(number: int) -> tuple[int, int]:
    """The bits that fit a float, rounded, and how many follow them."""
    shift = max(number.bit_length() - PRECISION, 0)
    return (number + (1 << shift >> 1)) >> shift, shift


def formula(term: Term, inputs: list[Term]) -> Callable[..., Array]:
    """The term in plain floating point, under the total semantics."""
    scalar, variables = scalarize(term, inputs)
    names = {variable: f"x{at}" for at, variable in enumerate(variables)}
    statements = Statements([Guards().apply(expand(scalar))], names)
    source = definition("f", list(names.values()), [*statements.lines, f"return {statements.results[0]}"])
    function: Callable[..., Array] = run_source(source, vars(special))["f"]
    return function


@cache
def _on_floats(op: str, count: int) -> Callable[..., Array]:
    inputs = [var(name) for name in "abc"[:count]]
    return formula(make(op, *inputs), inputs)


_ON_SPLITS: dict[str, Callable[..., Split]] = {
    "add": split.add,
    "sub": split.sub,
    "mul": split.mul,
    "div": split.div,
    "neg": split.neg,
    "abs": split.absolute,
    "min": split.minimum,
    "max": split.maximum,
    "exp": split.exp,
    "ln": split.ln,
    "power": split.power,
    "pow": lambda a, n: split.power(a, n).where(n.main.mantissa >= 0, Split(ZERO)),
    "sqrt": lambda a: split.power(a, Split.of(np.float64(0.5))),
    **CURVES,
}


def apply(op: str, *operands: Reals) -> Reals:
    """An operator with a real result."""
    inputs = [operand.floats for operand in operands]
    floats = _on_floats(op, len(operands))(*inputs)
    is_hard = _is_spoilt(op, inputs, floats)
    for operand in operands:
        if operand.slots is not None:
            is_hard |= operand.slots >= 0
    at = np.flatnonzero(is_hard)
    # An infinite parameter stands for a limit, which floats take well enough.
    for operand in operands if len(at) else ():
        at = at[np.isfinite(operand.floats[at]) | operand[at].is_split]
    if not len(at):
        return Reals(floats)
    if op not in _ON_SPLITS:
        return Reals(floats.copy()).replacing(at, Split.of(floats[at]).losing(np.inf))
    return Reals(floats.copy()).replacing(
        at, _ON_SPLITS[op](*[operand[at].as_split() for operand in operands])
    )


def _is_spoilt(op: str, inputs: Sequence[Array], result: Array) -> Array:
    """Where floats underflow, overflow, or round a small part away."""
    if op in ("neg", "abs", "min", "max", "ln", "sqrt"):
        return np.zeros(len(result), bool)
    size = np.abs(result)
    is_spoilt = ~(size < 2.0**_RANGE)
    if op in ("add", "sub"):
        is_spoilt |= np.minimum(np.abs(inputs[0]), np.abs(inputs[1])) < size * 2.0**-APART
    else:
        is_spoilt |= size < 2.0**-_RANGE
    if op in ("exp", "power", "pow", "cos", "cosh", "tanh", "erf", "erfc"):
        is_spoilt |= np.abs(size - 1) < 2.0**-APART
    if op == "erfc":
        is_spoilt |= size > 2 - 2.0**-APART
    if op in ("sin", "cos", "tan", "atan"):
        is_spoilt |= np.abs(inputs[0]) > 2.0**APART
    for operand in inputs if is_spoilt.any() else ():
        is_spoilt &= operand != 0
    return is_spoilt


def order(a: Reals, b: Reals) -> tuple[Array, Array]:
    """The sign of `a - b`, and the runs in which it is unsure. 3 * 0.1 is 0.3, though not in floating point."""
    sign = np.where(special.near(a.floats, b.floats), 0.0, np.sign(a.floats - b.floats))
    is_unsure = a.is_split | b.is_split
    if len(at := np.flatnonzero(is_unsure)):
        sign[at], is_unsure[at] = split.order(a[at].as_split(), b[at].as_split())
    return sign, is_unsure
