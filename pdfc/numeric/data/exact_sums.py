"""For a formula that cancels against a sum of the data, as `z - mean(y)` does for data near 10^6.

Floats add up exactly to a fraction. With that in its place, the parts of the formula that have no other
reduction go to high precision, however long the data are.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from pdfc.numeric.codegen.expansion import expand
from pdfc.numeric.data.frames import Frame
from pdfc.numeric.data.kernels import holes
from pdfc.numeric.data.reductions import over_range
from pdfc.numeric.data.values import Measured, in_full
from pdfc.numeric.multiprecision.fallback import Multiprecision
from pdfc.terms.terms import BINDERS, Term, num, operator_bits, replaced, var
from pdfc.terms.types import REAL

_SUMS = ("tally", "mean")


def with_exact_sums(term: Term, frame: Frame) -> Measured:
    """The value of a term, with such parts computed row by row in high precision."""
    found = holes(term)
    sums = {hole: total for hole in found if (total := _exact_sum(hole, frame)) is not None}
    inexact = {hole for hole in found if hole not in sums and not _is_exact(frame.value(hole))}
    parts, seen, stack = [], set(), [term]
    while stack:
        part = stack.pop()
        if part in seen or part in inexact or not part.ops & operator_bits(*_SUMS):
            continue
        seen.add(part)
        if part.type == REAL and not part.integrals and inexact.isdisjoint(holes(part)):
            parts.append(part)
        elif part.op not in BINDERS and part not in found:
            stack += part.args
    names = {part: var(f"%exact{at}") for at, part in enumerate(parts)}
    values = {name: _precisely(replaced(part, sums), frame) for part, name in names.items()}
    value: Measured = frame.within(np.arange(frame.count), values).value(replaced(term, names))
    return value


def _is_exact(value: object) -> bool:
    return not isinstance(value, Measured) or (value.error is None and value.exponent is None)


def _exact_sum(hole: Term, frame: Frame) -> Term | None:
    """As a literal, if the rows share it and its terms are exact."""
    if hole.op not in _SUMS or hole.mask & frame.varying:
        return None
    terms = frame.home(hole.mask).value(over_range(hole, hole.args[3])).elements()
    if not _is_exact(terms) or not np.abs(terms.mantissa).sum() < 1e300:
        return None
    numbers, total = terms.tolist(), Fraction(0)
    while rest := math.fsum(numbers):
        total += Fraction(rest)
        numbers.append(-rest)
    return num(total / max(len(terms), 1) if hole.op == "mean" else total)


def _precisely(part: Term, frame: Frame) -> Measured:
    inputs = holes(part)
    variables = [var(f"%h{at}", hole.type) for at, hole in enumerate(inputs)]
    precise = Multiprecision(expand(replaced(part, dict(zip(inputs, variables, strict=True)))), variables)
    columns = [in_full(frame.value(hole), frame.count).tolist() for hole in inputs]
    points = zip(*columns, strict=True) if columns else [()]
    return Measured.of(*np.transpose([precise.scaled(point, frame.call.run) for point in points]))
