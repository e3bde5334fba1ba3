"""Draws from the normalised law: by rejection, else by inverting the cdf, else by resampling."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from functools import cached_property
from typing import Any

import numpy as np

from pdfc.compiler.cautions import compiling_again
from pdfc.compiler.compiled import Options, compile_program
from pdfc.compiler.survey import nodes_of, pins_of
from pdfc.errors import AccuracyWarning, LimitError, UnsupportedError
from pdfc.frontend.program import Node, Program
from pdfc.numeric.arrays import joined
from pdfc.numeric.draws.integers import narrowest
from pdfc.numeric.draws.values import Values
from pdfc.numeric.function import Function
from pdfc.numeric.sampler import Samples, sample
from pdfc.numeric.values import Cases
from pdfc.numeric.work import one_budget
from pdfc.queries.data import count_readings
from pdfc.queries.declared import law_of
from pdfc.queries.law import Law
from pdfc.queries.marginal import Marginal
from pdfc.queries.measure import Measure
from pdfc.queries.points import Array, each, rows, shape_of, unnest
from pdfc.queries.search import interpolated_inverse
from pdfc.queries.tails import Tails
from pdfc.terms.declared import Declared
from pdfc.terms.terms import NOTHING, ONE, ZERO, Term, make, nesting, product, substitute, var
from pdfc.terms.types import BOOL, INT, REAL, Type, has_array

BATCH = 1_000_000  # runs at once
_PILOT = 20_000  # runs before the rate of acceptance is judged
_RUNS_PER_DRAW, _PATIENT_RUNS = 200, 50_000_000
_MAX_WAYS, _MAX_COMPONENTS = 64, 24
_NEGLIGIBLE = 1e-3  # share of the runs; any sum cancels in a few
_FEW = 16  # levels, for which an exact quantile each is less work than a table
_POINTS_OF_A_TABLE = 100  # for its budget


class Sampler:
    """`inputs` has a scalar or a flat array for each parameter. Results are like `Samples.values`."""

    def __init__(self, program: Program, law: Callable[[], Law]) -> None:
        """The `law` is asked for only where rejection is not enough."""
        self._program, self._law = program, law
        self._observed: dict[Node, Function] = {}
        weighed = [node.args[1] for node in nodes_of(self._program.body) if node.op == "weigh"]
        # No forward run meets an observation that fixes a draw, so such a program is drawn from its density.
        self._is_pinned = bool(pins_of(program.body))
        self._weights_are_chances = not self._is_pinned and all(node.type.countable for node in weighed)

    def runs(self, inputs: Sequence[Any], count: int, rng: np.random.Generator) -> Samples:
        """Plain runs of the program, with their weights."""
        params = dict(zip(self._program.params, inputs, strict=True))
        runs = sample(self._program, count, rng, params, self._density_of, _quantiles)
        if self._is_pinned:
            runs.weights[:] = 0
        unsure = np.count_nonzero(runs.unsure)
        if unsure > _NEGLIGIBLE * np.count_nonzero(runs.weights):
            message = (
                "Some of these draws may be wrong: the program subtracts or compares numbers that agree in "
                "more digits than the sampler keeps. Cancel their common part in the program."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=5)
        return runs

    def weighted(self, inputs: Sequence[Any], count: int, rng: np.random.Generator) -> tuple[Values, Array]:
        """The runs that do not fail, with weights that sum to 1; or draws, if too few of the runs count."""
        if count * count_readings(inputs) > 10 * BATCH:
            return self.draws(inputs, count, rng), np.full(count, 1 / count)
        runs = self.runs(inputs, count, rng)
        kept = np.flatnonzero((runs.weights > 0) & (runs.weights < np.inf))
        weights = runs.weights[kept] / runs.weights[kept].sum()
        if len(kept) and count * np.sum(weights**2) < 20:
            return rows([runs.values], kept)[0], weights
        return self.draws(inputs, count, rng), np.full(count, 1 / count)

    def _density_of(self, observed: Node, environment: Mapping[str, Values], value: Values) -> Array:
        if self._is_pinned:
            return np.zeros(1)
        if observed not in self._observed:
            types = {part.value: part.type for part in nodes_of(observed) if part.op == "var"}
            program = Program(self._program.text, {name: types[name] for name in environment}, observed)
            with compiling_again():
                compiled = compile_program(program, Options(atoms=not observed.type.countable))[0]
            self._observed[observed] = Function(compiled.expr, [*compiled.result, *compiled.parameters])
        return self._observed[observed](*unnest(value, observed.type), *environment.values())

    def draws(self, inputs: Sequence[Any], count: int, rng: np.random.Generator) -> Values:
        pieces = [(np.arange(0), self.runs(rows(inputs, np.arange(0)), 0, rng).values)]
        waiting = self._reject(inputs, np.arange(count), rng, pieces, _PILOT * 50 + _RUNS_PER_DRAW * count)
        if len(waiting):
            self._law().require_mass(rows(inputs, waiting))
            inverted = []
            with suppress(LimitError) if not self._program.type.countable else nullcontext():
                inverted = list(self._invert(self._ways, inputs, waiting, rng)) if self._ways else []
            if inverted:
                pieces += inverted
            elif len(waiting := self._reject(inputs, waiting, rng, pieces, _PATIENT_RUNS)):
                pieces.append((waiting, self._resample(rows(inputs, waiting), len(waiting), rng)))
        order = np.argsort(np.concatenate([slots for slots, _ in pieces]))
        return each(lambda array: array[order], joined([values for _, values in pieces]))

    def _reject(
        self, inputs: Sequence[Any], waiting: Array, rng: np.random.Generator, pieces: list[Any], budget: int
    ) -> Array:
        """Add to `pieces` the first accepted run for each slot. The slots that would need too many runs."""
        tries, spent = 1, 0
        batch = _batch(inputs)
        while len(waiting) and self._weights_are_chances:
            served = waiting[: max(batch // tries, 1)]
            slots = np.repeat(served, tries)
            runs = self.runs(rows(inputs, slots), len(slots), rng)
            passed = np.flatnonzero(rng.random(len(slots)) < runs.weights)
            filled, first = np.unique(slots[passed], return_index=True)
            pieces.append((filled, rows([runs.values], passed[first])[0]))
            waiting, spent = np.setdiff1d(waiting, filled, assume_unique=True), spent + len(slots)
            needed = spent + len(waiting) * len(slots) / (len(passed) + 0.01)
            is_affordable = needed <= max(budget * batch / BATCH, 2 * len(waiting) + spent)
            if spent > min(_PILOT, batch) and not is_affordable:
                break
            tries = min(tries * (2 if 2 * len(filled) < len(served) else 1), batch)
        return waiting

    @cached_property
    def _ways(self) -> list[_Way] | None:
        """The parts of the result's type; None if inverting would nest too many numerical integrals."""
        law, type_ = self._law(), self._program.type
        if has_array(type_):
            return None
        if type_.numeric:
            ways = [_Way(law.compiled.result[0], [law.marginals[0]], None)]
        else:
            shapes = list(itertools.islice(_shapes(type_, "%"), _MAX_WAYS + 1))
            if law.has_atoms or len(shapes) > _MAX_WAYS or any(len(s[1]) > _MAX_COMPONENTS for s in shapes):
                return None
            ways = [_way(law, *shape) for shape in shapes]
        steps = [step for way in ways for step in enumerate(way.marginals)]
        return ways if all(nesting(m.tail(False).term) <= (1 if at else 2) for at, m in steps) else None

    def _invert(
        self, ways: Sequence[_Way], inputs: Sequence[Any], slots: Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Values]]:
        chosen = np.zeros(len(slots), int)
        if len(ways) > 1:
            shares = [way.share(*rows(inputs, slots)) for way in ways[:-1] if way.share]
            levels = rng.random(len(slots))
            chosen += sum(total <= levels for total in itertools.accumulate(shares))
        for number, way in enumerate(ways):
            if len(here := slots[chosen == number]):
                given, drawn = rows(inputs, here), {}
                for marginal in way.marginals:
                    given.append(_inverted(marginal, given, rng.uniform(2.0**-54, 1, len(here))))
                    drawn[marginal.measure.variables[0]] = given[-1]
                yield here, _values(way.point, self._program.type, drawn, len(here))

    def _resample(self, inputs: Sequence[Any], count: int, rng: np.random.Generator) -> Values:
        if not shape_of(*inputs):
            runs = self.runs(inputs, min(max(100 * count, BATCH // 5), 5 * BATCH, 10 * _batch(inputs)), rng)
            if 0 < runs.weights.max() < np.inf:
                chances = runs.weights / runs.weights.max()
                chances /= chances.sum()
                if (effective := 1 / np.sum(chances**2)) >= 10:
                    message = (
                        "These draws are approximate: they are resampled from weighted runs "
                        f"that are worth {effective:.0f} independent ones."
                    )
                    warnings.warn(message, AccuracyWarning, stacklevel=4)
                    return rows([runs.values], rng.choice(len(chances), count, p=chances))[0]
        raise UnsupportedError(
            "Too few runs of this program agree with its observations, and its cdf is too slow to invert.",
            advice="Give `logpdf` to an MCMC sampler such as emcee.",
        )


def _batch(inputs: Sequence[Any]) -> int:
    """How many runs go at once. A run over data costs as much as it has readings."""
    return max(BATCH // max(count_readings(inputs), 1), 1)


class _Way:
    """One side of each sum in the result: the `point` there, and the law of each leaf given those before."""

    def __init__(self, point: Term, marginals: list[Marginal], share: Function | None) -> None:
        self.point, self.marginals, self.share = point, marginals, share


def _way(law: Law, point: Term, leaves: list[Term], ranges: list[Term]) -> _Way:
    compiled = law.compiled
    parts = unnest(_as_tuples(point), compiled.program.type)
    density = product([*ranges, substitute(compiled.expr, dict(zip(compiled.result, parts, strict=True)))])
    measures = [
        Measure(density, leaves[at:], [*compiled.parameters, *leaves[:at]], compiled.options)
        for at in range(len(leaves))
    ]
    share = None
    if point.op not in ("var", "eq") and "+" in str(compiled.program.type):
        mass = measures[0].mass if measures else density
        share = Function(make("div", mass, law.measure.mass), compiled.parameters)
    return _Way(point, [Marginal(Tails(measure), 0) for measure in measures], share)


def _as_tuples(point: Term) -> Any:
    return tuple([_as_tuples(part) for part in point.args]) if point.op == "pair" else point


def _shapes(type_: Type, name: str) -> Iterator[tuple[Term, list[Term], list[Term]]]:
    """Points of the type with variables for leaves, these, and the brackets that keep a bool's to 0 and 1."""
    if type_.kind == "pair":
        for first, leaves, ranges in _shapes(type_.parts[0], f"{name}a"):
            for second, more, further in _shapes(type_.parts[1], f"{name}b"):
                yield make("pair", first, second), leaves + more, ranges + further
    elif type_.kind == "sum":
        for op, side in zip(("inl", "inr"), type_.parts, strict=True):
            for point, leaves, ranges in _shapes(side, name + op):
                yield make(op, point), leaves, ranges
    elif type_ == BOOL:
        leaf = var(name, INT)
        yield make("eq", leaf, ONE), [leaf], [make("bracket", make("le_le", ZERO, leaf, ONE))]
    else:
        yield (var(name, type_), [var(name, type_)], []) if type_.numeric else (NOTHING, [], [])


def _values(point: Term | None, type_: Type, drawn: Mapping[Term, Array], count: int) -> Values:
    """Without a point, blanks for the side of a sum that is not taken."""
    if type_.kind == "pair":
        parts = point.args if point else (None, None)
        return tuple([_values(part, t, drawn, count) for part, t in zip(parts, type_.parts, strict=True)])
    if type_.kind == "sum":
        sides = [point.args[0] if point and point.op == op else None for op in ("inl", "inr")]
        payloads = [_values(side, t, drawn, count) for side, t in zip(sides, type_.parts, strict=True)]
        return Cases(np.full(count, sides[1] is None), *payloads)
    leaves = point.variables if point else ()
    numbers = drawn[leaves[0]] if leaves else np.zeros(count)
    if type_ in (REAL, BOOL):
        return numbers.astype(float if type_ == REAL else bool)
    if not np.isfinite(numbers).all():
        raise LimitError("A draw is an int beyond the range of floats, where the cdf cannot be inverted.")
    return narrowest(numbers)


def _quantiles(declared: Declared, inputs: Sequence[Any], levels: Array) -> Array:
    marginal = law_of(declared).marginals[0]
    if marginal.is_whole and not shape_of(*inputs) and len(levels) > _FEW:
        low, high = marginal.quantile(np.array([levels.min(), levels.max()]), inputs)
        if high - low < len(levels):
            values = np.arange(low, high + 1)
            return values[np.searchsorted(marginal.tail(False)([values], inputs)[:-1], levels)]
    return _inverted(marginal, inputs, levels)


def _inverted(marginal: Marginal, inputs: Sequence[Any], levels: Array) -> Array:
    if marginal.has_steps or len(levels) <= _FEW or shape_of(*inputs):
        return marginal.quantile(levels, inputs)
    # A table has a small absolute error in the level, which is not enough far in the tails.
    is_far = np.minimum(levels, 1 - levels) < 1e-5
    out, inner, tail = np.empty(len(levels)), levels[~is_far], marginal.tail(False)
    out[is_far] = marginal.quantile(levels[is_far], inputs)
    with one_budget(_POINTS_OF_A_TABLE), np.errstate(all="ignore"):
        span = marginal.quantile(np.array([inner.min(), inner.max()]), inputs)
        tolerance = 1e-11 if tail.is_closed else 1e-8
        out[~is_far] = interpolated_inverse(lambda x: tail([x], inputs), inner, span, tolerance)
    return out
