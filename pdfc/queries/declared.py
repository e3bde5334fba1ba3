"""Declared distributions: whether one is a law at all, and that law."""

from __future__ import annotations

import math
import random
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pdfc.compiler.compiled import Options, compile_program
from pdfc.errors import LimitError
from pdfc.frontend.checker import check_text
from pdfc.numeric.function import Function
from pdfc.queries.effort import Effort
from pdfc.queries.law import Law
from pdfc.queries.points import Array
from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError, assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.signs import NEGATIVE
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.stack import deep_recursion
from pdfc.terms.declared import Declared, unfolded
from pdfc.terms.terms import INTEGRALS, Term, make, nesting, postorder, product, replaced, var
from pdfc.terms.types import BOOL, INT, REAL

Point = tuple[float, ...]

# The plainest first, since a message names the first that fails.
_REALS = (1, 2, 0.5, 3, 0, -1, 0.25, 0.75, 0.3, 0.7, 0.2, 1.7, 4.5, 9, -0.4, -2.5, -7)
_INTS = (1, 2, 3, 0, -1, 4, 5, 8, 13, -2, -6)
_FAR = (0.01, 0.99, 40, 300, -40)  # only a closed form is sure to reach these
_TRIES, _FOR_A_FORMULA, _FOR_AN_INTEGRAL = 4000, 200, 24
_TOLERANCE = 1e-8
_MAX_ANALYSED = 200  # nodes


@lru_cache(maxsize=64)
def law_of(declared: Declared) -> Law:
    """By the built-in rules alone, so that its draws do not rest on a user's."""
    names = [f"p{at}" for at in range(len(declared.parameters))]
    heads = [f"param {name}: {x.type} in " for name, x in zip(names, declared.parameters, strict=True)]
    program = check_text(f"{''.join(heads)}{declared}({', '.join(names)})", declared=[declared])
    return Law(compile_program(program, Options())[0])


@lru_cache(maxsize=256)
def fault_in_distribution(declared: Declared) -> tuple[str, str] | None:
    """Why it is no probability law, and what to do about that. Its parameters are tried at sample values."""
    with deep_recursion(), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return next(_Vetting(declared).faults(), None)


class _Vetting:
    def __init__(self, declared: Declared) -> None:
        assert declared.point is not None
        self.name, self.parameters, self.z = declared.name, declared.parameters, declared.point
        self.density, self.valid = declared.meaning, unfolded(declared.valid)
        self.or_narrow = ", or rule such parameters out after `where`." if self.parameters else "."

    def faults(self) -> Iterator[tuple[str, str]]:
        guarded = product([make("bracket", self.valid), make("total", self.z, self.density)])
        mass = Effort(Options(), 0.25).reduced(guarded)
        points = self._points(is_closed=not nesting(mass))
        if not points:
            advice = "Loosen them. Where they are an equation, solve it for one parameter."
            yield f"No parameters were found that meet the conditions of `{self.name}`.", advice
        if not _is_never_negative(self.density, assuming(self.valid, Facts()) or Facts()):
            yield from self._negative_values(points[:_FOR_AN_INTEGRAL])
        yield from self._wrong_masses(Function(mass, self.parameters), points)

    def _points(self, is_closed: bool) -> list[Point]:
        """Valid parameters: usual values, and those on each side of the constants that are compared."""
        tests = [part for part in postorder(self.valid, self.density) if part.type is BOOL]
        constants = sorted(
            {float(p.value) for p in postorder(*tests) if p.op == "num" and abs(p.value) < 1e9}
        )
        near = [c + step for c in constants for step in (0, 1, -1, 0.5, -0.5, 0.1, -0.1)]
        near += [(low + high) / 2 for low, high in pairwise(constants)]
        extra = [*near, *_FAR * is_closed]
        pools = [
            list(dict.fromkeys([*_INTS, *map(round, extra)] if x.type is INT else [*_REALS, *extra]))
            for x in self.parameters
        ]
        rng = random.Random(0)
        ranks = sorted(
            {tuple(rng.randrange(len(pool)) for pool in pools) for _ in range(_TRIES)},
            key=lambda rank: (sum(rank), rank),
        )
        tried = [tuple(float(pool[at]) for pool, at in zip(pools, rank, strict=True)) for rank in ranks]
        holds = np.broadcast_to(Function(self.valid, self.parameters)(*np.array(tried).T), len(tried))
        valid = [point for point, is_valid in zip(tried, holds, strict=True) if is_valid]
        count = _FOR_A_FORMULA if is_closed else _FOR_AN_INTEGRAL
        later = rng.sample(range(4, len(valid)), min(count - 4, len(valid[4:])))
        return valid[:4] + [valid[at] for at in sorted(later)]

    def _at(self, point: Point, z: float | None = None) -> str:
        values = [f"{x.value} = {value:.10g}" for x, value in zip(self.parameters, point, strict=True)]
        if z is not None:
            values.append(f"z = {str(bool(z)).lower() if self.z.type is BOOL else format(z, '.6g')}")
        return f" at {', '.join(values)}" if values else ""

    def _wrong_masses(self, mass: Function, points: Sequence[Point]) -> Iterator[tuple[str, str]]:
        is_confirmed = False
        for point in points:
            value, doubt = _quietly(mass, point)
            if not math.isfinite(value) or (doubt > 0.01 and not abs(value - 1) < 0.5):
                cause = f"The mass of `{self.name}` is not 1{self._at(point)}: it does not converge."
                yield cause, f"Bound its support with a bracket, such as `[z >= 0]`{self.or_narrow}"
            elif abs(value - 1) > max(_TOLERANCE, 10 * doubt):
                cause = f"The mass of `{self.name}` is {value:.10g}{self._at(point)}, not 1."
                yield cause, f"Divide the density by its mass{self.or_narrow}"
            is_confirmed |= doubt < 1e-6
        if not is_confirmed:
            cause = f"The mass of `{self.name}` cannot be computed well enough to show that it is 1."
            yield cause, "Write the density with brackets round its jumps and poles."

    def _negative_values(self, points: Sequence[Point]) -> Iterator[tuple[str, str]]:
        """On a grid; and between its nodes, by what the absolute value adds to the mass."""
        density = Function(self.density, [self.z, *self.parameters])
        absolute = Function(make("total", self.z, make("abs", self.density)), self.parameters)
        plain = Function(make("total", self.z, self.density), self.parameters)
        knots = [Function(knot, self.parameters) for knot in self._knots()]
        advice = f"A density is never below 0. Change the formula{self.or_narrow}"
        for point in points:
            grid = self._grid([knot(*point) for knot in knots])
            values = np.nan_to_num(density.quietly(grid, *point)[0], posinf=0.0)
            # At an end such as pi, a float is a little outside.
            is_end = np.isin(grid, [knot(*point) for knot in knots])
            values[is_end & (values > -1e-12)] = 0.0
            if values.min() < 0:
                where = self._at(point, grid[values.argmin()])
                yield f"The density of `{self.name}` is negative{where}: it is {values.min():.6g}.", advice
            (larger, doubt), (mass, other) = _quietly(absolute, point), _quietly(plain, point)
            if larger - mass > max(_TOLERANCE, 10 * (doubt + other)) * larger:
                yield f"The density of `{self.name}` is negative for some z{self._at(point)}.", advice

    def _knots(self) -> list[Term]:
        """What the draw is compared with, or measured from."""
        known = sum(x.mask for x in self.parameters)
        sides = [
            arg
            for part in postorder(self.density)
            if (part.type is BOOL or part.op in ("add", "sub")) and part.has(self.z)
            for arg in part.args
            if arg.type.numeric and not arg.mask & ~known
        ]
        return list(dict.fromkeys(sides))[:16]

    def _grid(self, knots: Sequence[float]) -> Array:
        if self.z.type is BOOL:
            return np.array([False, True])
        ends = sorted({0.0, *(knot for knot in knots if math.isfinite(knot))})
        steps = np.geomspace(1e-6, 1e4, 81) if self.z.type is REAL else np.r_[1:200, 200:2000:37]
        between = [np.linspace(low, high, 129)[1:-1] for low, high in pairwise(ends)]
        grid = np.concatenate([ends, *between, *(end + side * steps for end in ends for side in (1, -1))])
        return np.unique(grid if self.z.type is REAL else np.round(grid))


def _quietly(function: Function, point: Point) -> tuple[float, float]:
    """The value and its relative error."""
    with suppress(LimitError):
        value, doubt = function.quietly(*point)
        return float(value), doubt
    return math.nan, math.inf


def _is_never_negative(term: Term, facts: Facts) -> bool:
    """Whether the analyses prove it."""
    if term.size > _MAX_ANALYSED:
        return False
    names = {}
    for at, part in enumerate(postorder(term)):
        scope = between_bounds(part, facts) if part.op in INTEGRALS and not part.mask & ~term.mask else None
        if scope and _is_never_negative(part.args[-1], scope):
            names[part] = make("abs", var(f"%part{at}"))
    with suppress(TooManyCasesError):
        cases = Splitter().cases(replaced(term, names), facts)
        return not any(inner.sign(inner.normal(value)) & NEGATIVE for inner, value in cases)
    return False
