"""A density against runs of its program: the probability of each cell of a grid over the results."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdfc.compiler.compiled import Compiled
from pdfc.errors import UnsupportedError
from pdfc.numeric.arrays import Arrays
from pdfc.numeric.function import Function
from pdfc.numeric.sampler import sample
from pdfc.numeric.values import Injection
from pdfc.terms.types import Type

_RUNS = 100_000
_STANDARD_ERRORS = 6.0
_QUANTILES = (0.005, 0.25, 0.5, 0.75, 0.995)
_COMMONEST = 5
_NODES = (8, 32, 160)
_LONGEST = 2  # elements of an array, each of which multiplies the cells and their nodes


@dataclass(frozen=True)
class _Cell:
    """`runs` marks the runs that end in it. `nodes(n)` gives points in it, and their weights."""

    label: str
    runs: Any
    nodes: Callable[[int], tuple[Any, Any]]


def disagreement(compiled: Compiled, params: Mapping[str, Any], seed: int) -> str | None:
    """Where the raw density and the sampler differ by more than chance and quadrature explain."""
    samples = sample(compiled.program, _RUNS, np.random.default_rng(seed), params)
    weights = samples.weights
    function = Function(compiled.raw, [*compiled.result, *compiled.parameters])
    given = [params[name] for name in compiled.program.params]

    def probability(cell: _Cell, count: int) -> tuple[float, float]:
        """By the midpoint rule, and the error that one jump can cause."""
        points, widths = cell.nodes(count)
        values, _ = function.quietly(*_spread(points, [x.type for x in compiled.result]), *given)
        masses = values * widths
        return float(masses.sum()), float(np.abs(masses).max()) * (len(masses) // count)

    for cell in _cells(compiled.program.type, samples.values, weights > 0):
        inside = weights[cell.runs]
        seen = inside.sum() / _RUNS
        chance = _STANDARD_ERRORS * math.sqrt(np.sum(inside**2) + 10 * max(weights.max(), 1e-9) ** 2) / _RUNS
        # Finer grids only after a mismatch, which a jump or a pole inside the cell may explain.
        estimates = []
        for count in _NODES:
            estimate, jump = probability(cell, count)
            estimates.append(estimate)
            if abs(estimate - seen) <= chance:
                break
        else:
            if not abs(estimate - seen) <= chance + 2 * (jump + abs(estimate - estimates[-2])):
                return f"{cell.label} has probability {estimate:.3g} by the density, {seen:.3g} by sampling"
    return None


def _spread(value: Any, types: list[Type]) -> list[Any]:
    """A value of the program's type, as one for each variable of the result."""

    def leaves(part: Any) -> list[Any]:
        return (
            [leaf for each in part for leaf in leaves(each)] if isinstance(part, tuple) and part else [part]
        )

    def take(type_: Type) -> Any:
        return tuple(take(part) for part in type_.parts) if type_.kind == "pair" else next(remaining)

    remaining = iter(leaves(value))
    return [take(type_) for type_ in types]


def _cells(type_: Type, values: Any, alive: Any) -> list[_Cell]:
    """Cells where the runs end, and beside those, where the density must vanish."""
    if type_.element:
        return _cells_of_arrays(type_.element, values, alive)
    if type_.kind == "pair":
        first, second = (_cells(part, values[at], alive) for at, part in enumerate(type_.parts))
        return [_product(a, b) for a in first for b in second]
    if type_.kind == "sum":
        left = _cells(type_.parts[0], values.left, alive & values.is_left)
        right = _cells(type_.parts[1], values.right, alive & ~values.is_left)
        return [*(_injected(True, cell) for cell in left), *(_injected(False, cell) for cell in right)]
    if type_.kind == "unit":
        return [_Cell("()", alive, lambda _: ((), np.ones(1)))]
    if type_.kind == "bool":
        return [_point(str(truth).lower(), truth, values, alive) for truth in (False, True)]
    seen = values[alive] if alive.any() else np.arange(-1, 2)
    if type_.kind == "int":
        distinct, counts = np.unique(seen, return_counts=True)
        chosen = [
            *distinct[np.argsort(-counts, kind="stable")[:_COMMONEST]],
            distinct[0] - 1,
            distinct[-1] + 1,
        ]
        return [_point(str(k), k, values, alive) for k in chosen]
    seen = seen[np.isfinite(seen)]
    ranges = [np.quantile(seen, np.linspace(low, high, 9)) for low, high in itertools.pairwise(_QUANTILES)]
    width = ranges[-1][-1] - ranges[0][0]
    ranges += [np.array([seen.min() - width, seen.min()]), np.array([seen.max(), seen.max() + width])]
    return [_interval(knots, values, alive) for knots in ranges]


def _cells_of_arrays(element: Type, values: Arrays, alive: Any) -> list[_Cell]:
    """Those of each length that a run has, one that is longer than all of these, and one that is shorter."""
    lengths = np.unique(values.length[alive]).tolist()
    if element.kind not in ("bool", "int", "real") or max(lengths, default=0) > _LONGEST:
        raise UnsupportedError(
            f"To check a rule of the compiler, an array in a result has at most {_LONGEST} numbers or bools."
        )
    found = []
    for length in lengths:
        runs = alive & (values.length == length)
        columns = [
            _cells(element, values.items[np.where(runs, values.start + at, 0)], runs) for at in range(length)
        ]
        found += [_array(cells, runs) for cells in itertools.product(*columns)]
    if lengths and lengths[-1]:
        likeliest = [max(column, key=lambda cell: cell.runs.sum()) for column in columns]
        found.append(_array([*likeliest, likeliest[0]], np.zeros_like(alive)))
        if lengths[-1] - 1 not in lengths:
            found.append(_array(likeliest[:-1], np.zeros_like(alive)))
    return found


def _array(elements: Sequence[_Cell], alive: Any) -> _Cell:
    def nodes(count: int) -> tuple[Any, Any]:
        rows, widths = np.zeros((1, 0), bool), np.ones(1)
        for points, steps in (cell.nodes(count) for cell in elements):
            rows = np.column_stack([np.repeat(rows, len(steps), axis=0), np.tile(points, len(widths))])
            widths = np.outer(widths, steps).ravel()
        return Arrays.of_lengths(np.full(len(rows), len(elements)), rows.ravel()), widths

    runs = np.logical_and.reduce([alive, *(cell.runs for cell in elements)])
    return _Cell(f"[{', '.join(cell.label for cell in elements)}]", runs, nodes)


def _point(label: str, value: Any, values: Any, alive: Any) -> _Cell:
    return _Cell(label, alive & (values == value), lambda _: (np.array([value]), np.ones(1)))


def _interval(knots: Any, values: Any, alive: Any) -> _Cell:
    """The knots are quantiles, so that the steps are short where the density is large."""

    def nodes(count: int) -> tuple[Any, Any]:
        edges = np.interp(np.linspace(0, len(knots) - 1, count + 1), np.arange(len(knots)), knots)
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    inside = alive & (knots[0] < values) & (values < knots[-1])
    return _Cell(f"[{knots[0]:.3g}, {knots[-1]:.3g}]", inside, nodes)


def _injected(is_left: bool, cell: _Cell) -> _Cell:
    def nodes(count: int) -> tuple[Any, Any]:
        points, widths = cell.nodes(count)
        return Injection(is_left, points), widths

    return _Cell(f"{'inl' if is_left else 'inr'}({cell.label})", cell.runs, nodes)


def _product(first: _Cell, second: _Cell) -> _Cell:
    def nodes(count: int) -> tuple[Any, Any]:
        (a, a_widths), (b, b_widths) = first.nodes(count), second.nodes(count)
        rows, columns = np.indices((len(a_widths), len(b_widths))).reshape(2, -1)
        return (_taken(a, rows), _taken(b, columns)), a_widths[rows] * b_widths[columns]

    return _Cell(f"({first.label}, {second.label})", first.runs & second.runs, nodes)


def _taken(points: Any, indices: Any) -> Any:
    if isinstance(points, Injection):
        return Injection(points.is_left, _taken(points.value, indices))
    return tuple(_taken(part, indices) for part in points) if isinstance(points, tuple) else points[indices]
