"""The scalar parts of a term. Each runs as scaled code, whose inputs are the values of the data forms in it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdfc.numeric.build import choose, plus, times
from pdfc.numeric.codegen.conditioning import conditioned
from pdfc.numeric.codegen.expansion import expand, fold
from pdfc.numeric.codegen.rounding import EPSILON, Rounding
from pdfc.numeric.codegen.scaled_code import ScaledCode
from pdfc.numeric.codegen.scaling import DECADES, Scaled
from pdfc.numeric.data.frames import Call
from pdfc.numeric.data.values import Measured, Value
from pdfc.numeric.multiprecision.fallback import Multiprecision, Repair
from pdfc.numeric.snapping import snap
from pdfc.numeric.special import Array
from pdfc.terms.operators import LOGARITHMIC
from pdfc.terms.terms import BINDERS, DATA, REDUCTIONS, ZERO, Term, make, num, replaced, var
from pdfc.terms.types import BOOL, INT, REAL

_DATA_FORMS = frozenset({"var", "index", "len", "loop", "fst", "snd", *REDUCTIONS})
_Kind = tuple[bool, bool]  # of an input: whether it has an exponent, and whether it has an error


def holes(*terms: Term) -> list[Term]:
    """The largest subterms that scalar code cannot compute: variables, data forms, and integrals around such."""
    found, seen, stack = [], set(), list(reversed(terms))
    while stack:
        part = stack.pop()
        if part in seen:
            continue
        seen.add(part)
        if part.op in _DATA_FORMS:
            found.append(part)
        elif part.op in BINDERS:
            x, inner = part.args[0], holes(*part.args[1:])
            is_around = any(hole is not x and hole.has(x) for hole in inner)
            found += [part] if is_around else [hole for hole in inner if hole is not x]
        elif part.mask or part.ops & DATA:
            stack += reversed(part.args)
    return list(dict.fromkeys(found))


class Kernel:
    """A number or a bool as a function of the values of its `holes`."""

    def __init__(self, term: Term) -> None:
        self.holes = holes(term)
        self._term = term
        self._variants: dict[tuple[tuple[_Kind, ...], bool], _Variant] = {}

    def __call__(self, call: Call, values: Sequence[Value]) -> Value:
        kinds, inputs, is_wide = [], [], False
        for value in values:
            if isinstance(value, Measured):
                kinds.append((value.exponent is not None, value.error is not None))
                inputs += [part for part in (value.mantissa, value.exponent, value.error) if part is not None]
                is_wide = is_wide or _is_extreme(value.mantissa)
            else:
                kinds.append((False, False))
                inputs.append(value)
        inputs = [part[0] if len(part) == 1 else part for part in inputs]
        went_far, call.run.went_far = call.run.went_far, False
        result = self._variant(tuple(kinds), is_wide)(call, inputs)
        if call.run.went_far and not is_wide:
            result = self._variant(tuple(kinds), True)(call, inputs)
        call.run.went_far = went_far
        if self._term.type == BOOL:
            return result.mantissa != 0
        return result.rounded() if self._term.type == INT else result

    def _variant(self, kinds: tuple[_Kind, ...], is_wide: bool) -> _Variant:
        if (kinds, is_wide) not in self._variants:
            self._variants[kinds, is_wide] = _Variant(self._term, self.holes, kinds, is_wide)
        return self._variants[kinds, is_wide]


def _is_extreme(numbers: Array) -> bool:
    size = np.abs(numbers)
    if size.min() > 10.0**-DECADES and size.max() < 10.0**DECADES:
        return False
    return bool((((size > 10.0**DECADES) & (size < np.inf)) | ((size < 10.0**-DECADES) & (size > 0))).any())


class _Variant:
    """The code for inputs of some kinds."""

    def __init__(self, term: Term, holes: Sequence[Term], kinds: Sequence[_Kind], is_wide: bool) -> None:
        variables, standing_for, measured = [], {}, {}
        for at, (hole, (has_exponent, has_error)) in enumerate(zip(holes, kinds, strict=True)):
            x = value = var(f"%h{at}", REAL if has_exponent or has_error else hole.type)
            exponent, error = var(f"%e{at}"), var(f"%d{at}")
            variables += [x, *[exponent] * has_exponent, *[error] * has_error]
            value = make("measured", value, error) if has_error else value
            standing_for[hole], measured[x] = (
                x,
                times(value, make("exp", exponent)) if has_exponent else value,
            )
        number = make("bracket", term) if term.type == BOOL else term
        expanded = expand(replaced(conditioned(replaced(number, standing_for)), measured))
        names = {variable: f"v{at}" for at, variable in enumerate(variables)}
        self._code = _TripleCode(fold(snap(expanded)), names, term.uses(*LOGARITHMIC), wide=is_wide)
        self._evaluate: Callable[..., Any] = self._code.load()["evaluate"]
        self._has_integrals = bool(expanded.integrals)
        is_exact = not any(has_error for _, has_error in kinds)
        self._precise = Multiprecision(expanded, variables) if is_exact else None

    def __call__(self, call: Call, inputs: list[Array]) -> Measured:
        run = call.run
        if not (call.is_repairing and self._precise):
            return Measured.of(*self._evaluate(run, *inputs))
        if not self._has_integrals:
            return Measured.of(*self._precise.repaired(run, inputs, *self._evaluate(run, *inputs)))
        run.repair = Repair(self._code.bodies, run.budget)
        try:
            return Measured.of(*self._evaluate(run, *inputs))
        finally:
            run.repair = None


class _TripleCode(ScaledCode):
    """Its results are the mantissa, the exponent and the whole error."""

    def outputs(self, term: Term, log: bool) -> list[Term]:
        # A sum of logarithms needs no common exponent, and -inf would have none.
        is_plain = log and term.op in ("add", "sub", "neg", "if")
        scaled = Scaled(self._scaler.plain(term)) if is_plain else self._scaler.scaled(term)
        mantissa, exponent = self._guards.apply(scaled.mantissa), self._guards.apply(scaled.exponent)
        rounding = Rounding(self._guards.ranges, log=log, scaled=True)
        of_exponent = times(rounding.size(mantissa), rounding.whole(exponent))
        error = plus(rounding.whole(mantissa), choose(make("eq", mantissa, ZERO), ZERO, of_exponent))
        return [mantissa, exponent, times(num(EPSILON), error)]
