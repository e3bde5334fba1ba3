"""Pictures of a law over the program's own runs. Matplotlib is imported only here, and only when asked."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pdfc.errors import UsageError
from pdfc.numeric.function import Function
from pdfc.queries.inputs import reals
from pdfc.queries.law import Law
from pdfc.queries.points import Array, components, each, flat_point, nest, shape_of, unnest
from pdfc.queries.sampling import Sampler
from pdfc.rewrites.computed.binders import nested
from pdfc.terms.terms import ZERO, Term, make, nesting, num, substitute, summed, var
from pdfc.terms.types import BOOL, REAL, Type

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAMPLES, _FEW_RUNS = 50_000, 5000
_CURVE, _RUNS, _ATOMS = "#1f5fa8", "#c9d3de", "#c8452c"
_BINS, _MAX_STEMS, _MAX_PANELS, _DOTS = 60, 120, 12, 400
_POINTS = (1201, 401, 101)  # of a curve, by how deep its integrals are nested


class MissingExtraError(UsageError, ImportError):
    """An optional dependency is not installed."""


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise MissingExtraError(
            "Plotting needs Matplotlib, which is the extra `plot` of pdfc.",
            advice='Run `pip install matplotlib`, or `pip install ".[plot]"` in a clone of pdfc.',
        ) from None
    return plt


@dataclass(frozen=True)
class Style:
    """What the user asks for: observations in the place of the runs, a name for the curve, and a window."""

    data: Any = None
    label: str | None = None
    xlim: Any = None


@dataclass(frozen=True)
class _Look:
    """`bars` names the histogram, and is None if there is none."""

    bars: str | None
    label: str | None
    window: tuple[float, float] | None
    colour: str | None


@dataclass
class _Panel:
    """Some variables, with their density and atoms as terms, and weighted runs on the same scale."""

    label: str
    variables: list[Term]
    density: Term
    atoms: Term
    values: list[Array]
    weights: Array
    given: dict[Term, Any]

    def function(self, term: Term) -> Callable[..., Array]:
        """Of the variables."""
        return partial(Function(term, [*self.given, *self.variables]), *self.given.values())


def plot(
    law: Law,
    ax: Any,
    samples: int,
    rng: np.random.Generator,
    is_for_pyplot: bool = True,
    data: Sequence[Any] = (),
    style: Style | None = None,
) -> Figure:
    """One panel for a number or a pair, else one for each component, and for each side of a sum.

    A figure that is not for pyplot does not become its current one, and starts no backend.
    `data` has the values of the law's parameters.
    """
    plt, style = pyplot(), style or Style()
    if isinstance(samples, bool) or not isinstance(samples, int | np.integer) or samples < 0:
        raise UsageError(f"`samples` must be a whole number of at least 0, not {samples!r}.")
    compiled, window = law.compiled, _checked_window(style.xlim)
    if style.data is None:
        # With no histogram, a few runs still show where the law and its point masses lie.
        values, weights = Sampler(compiled.program, lambda: law).weighted(data, samples or _FEW_RUNS, rng)
        parts, bars = unnest(values, compiled.program.type), "runs of the program" if samples else None
    else:
        (parts, weights), bars = _observed(style.data, compiled.program.type), "data"
    # A further curve on the same axes takes the next colour.
    colour = f"C{len(ax.get_legend_handles_labels()[0]) % 9 + 1}" if ax and ax.has_data() else None
    look = _Look(bars, style.label, window, colour)
    total = law.tails.mass(*data)
    if not 1e-300 < total < 1e300:
        raise UsageError("The total mass is beyond the range of floats.", advice="Use `normalize=True`.")
    given = dict(zip(compiled.parameters, data, strict=True))
    whole = _Panel("", list(compiled.result), compiled.expr, compiled.atoms, parts, weights * total, given)
    panels = _panels(whole, law.measure.reduced)
    if len(panels) > (1 if ax else _MAX_PANELS):
        raise UsageError(
            f"This result needs {len(panels)} panels, but there is room for {1 if ax else _MAX_PANELS}.",
            advice="Leave out `ax`." if ax else "Compile a program that returns the parts you want to see.",
        )
    if ax is None:
        columns = min(len(panels), 3)
        lines = -(-len(panels) // columns)
        size = (6.4, 4.0) if len(panels) == 1 else (4.0 * columns, 3.2 * lines)
        figure = (plt.figure if is_for_pyplot else plt.Figure)(figsize=size, layout="constrained")
    axes = [ax] if ax else [figure.add_subplot(lines, columns, at + 1) for at in range(len(panels))]
    for panel, place in zip(panels, axes, strict=True):
        (_heat_map if len(panel.variables) == 2 else _line)(place, panel, look)
        name = panel.variables[0].value
        place.set_xlabel(f"{name} in {panel.label}" if panel.label else name, parse_math=False)
    result: Figure = axes[0].figure
    return result


def _checked_window(xlim: Any) -> tuple[float, float] | None:
    if xlim is None:
        return None
    ends = reals(xlim, "`xlim`")
    if ends.shape != (2,) or not -np.inf < ends[0] < ends[1] < np.inf:
        raise UsageError(f"`xlim` is two finite numbers, the smaller first, not {xlim!r:.80}.")
    return float(ends[0]), float(ends[1])


def _observed(data: Any, type_: Type) -> tuple[list[Any], Array]:
    """The components of the observations, and their weights."""
    point = flat_point(data, type_, "An observation")
    shape = shape_of(*point)
    parts = [each(lambda leaf: np.broadcast_to(leaf, shape).ravel(), part) for part in point]
    if not (count := math.prod(shape)):
        raise UsageError("There are no data to plot.")
    for part in parts:
        if isinstance(part, np.ndarray) and not (is_finite := np.isfinite(part.astype(float))).all():
            at = int(is_finite.argmin())
            raise UsageError(f"Observation {at} is {part[at]}.", advice="Drop the rows with missing values.")
    return parts, np.full(count, 1 / count)


def _panels(panel: _Panel, reduced: Callable[[Term], Term]) -> list[_Panel]:
    variables = panel.variables
    if len(variables) > 1 and not (len(variables) == 2 and _fits_a_map(panel)):
        return [found for at in range(len(variables)) for found in _panels(_one(panel, at, reduced), reduced)]
    if variables[0].type.kind != "sum":
        return [panel]
    sides = [_side(panel, op) for op in ("inl", "inr")]
    return [found for side in sides if len(side.weights) for found in _panels(side, reduced)]


def _fits_a_map(panel: _Panel) -> bool:
    return panel.atoms is ZERO and all(x.type.kind in ("real", "int", "bool") for x in panel.variables)


def _one(panel: _Panel, at: int, reduced: Callable[[Term], Term]) -> _Panel:
    x, others = panel.variables[at], [*panel.variables[:at], *panel.variables[at + 1 :]]
    density, atoms = reduced(nested(others, panel.density)), ZERO
    if panel.atoms is not ZERO:
        # Point masses in the other reals are no integral: they are added up where the runs show them.
        atoms = panel.atoms
        for other, values in zip(panel.variables, panel.values, strict=True):
            if other is not x and other.type == REAL:
                places = [num(Fraction(place).limit_denominator(10**9)) for place in _repeated(values)]
                atoms = summed(substitute(atoms, {other: place}) for place in dict.fromkeys(places))
        atoms = reduced(nested([other for other in others if other.type != REAL], atoms))
    if x.type.countable:
        density, atoms = summed([density, atoms]), ZERO
    return _Panel(panel.label, [x], density, atoms, [panel.values[at]], panel.weights, panel.given)


def _side(panel: _Panel, op: str) -> _Panel:
    [x], [cases] = panel.variables, panel.values
    type_, taken = x.type.parts[op == "inr"], cases.is_left == (op == "inl")
    types = components(type_)
    variables = [var(f"{x.value}{f'.{at + 1}' * (len(types) > 1)}", t) for at, t in enumerate(types)]
    point = {x: make(op, nest(iter(variables), type_, lambda a, b: make("pair", a, b)))}
    values = unnest(each(lambda array: array[taken], cases.right if op == "inr" else cases.left), type_)
    density, atoms = substitute(panel.density, point), substitute(panel.atoms, point)
    return _Panel(
        f"{panel.label} {op}".strip(), variables, density, atoms, values, panel.weights[taken], panel.given
    )


def _repeated(values: Array) -> Array:
    places, counts = np.unique(values, return_counts=True)
    return places[np.argsort(-counts)[: min(np.count_nonzero(counts > 1), _MAX_STEMS)]]


def _window(values: Array, weights: Array) -> tuple[float, float]:
    """Nearly all of the runs, but not so much of a heavy tail that the bulk would vanish."""
    order = np.argsort(values)
    levels = np.cumsum(weights[order]) / weights.sum()
    at = np.minimum(np.searchsorted(levels, [0.0005, 0.1, 0.9, 0.9995]), len(values) - 1)
    least, low, high, most = np.clip(values[order][at], -1e300, 1e300)
    reach = 2.5 * (high - low) or np.inf
    least, most = max(least, low - reach), min(most, high + reach)
    margin = 0.06 * (most - least) or 0.5
    return least - margin, most + margin


def _line(ax: Any, panel: _Panel, look: _Look) -> None:
    [x] = panel.variables
    ax.set_ylabel("density" if x.type == REAL else "probability")
    ax.spines[["top", "right"]].set_visible(False)
    values, density = panel.values[0].astype(float), panel.function(panel.density)
    if x.type == REAL:
        _continuous(ax, panel, values, density, look)
    else:
        _discrete(ax, x.type, values, panel.weights, density, look)
    ax.set_ylim(bottom=0)
    _legend(ax)


def _legend(ax: Any) -> None:
    """Above the axes, where it hides nothing."""
    twins = [other for other in ax.figure.axes if other is not ax and other.bbox.bounds == ax.bbox.bounds]
    handles = [handle for axes in (ax, *twins) for handle in axes.get_legend_handles_labels()[0]]
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def _continuous(ax: Any, panel: _Panel, values: Array, density: Callable[..., Array], look: _Look) -> None:
    low, high = look.window or _window(values, panel.weights)
    top = ax.get_ylim()[1] if ax.has_data() else 0
    if top and not look.window:
        low, high = min(low, ax.get_xlim()[0]), max(high, ax.get_xlim()[1])
    pmf = panel.function(panel.atoms)
    is_atom = pmf(values) > 0
    ax.set_xlim(low, high)
    if not is_atom.all():
        first, last = max(low, values.min()), min(high, values.max())
        bins = min(_BINS, max(math.isqrt(2 * len(values)), 5))
        edges = np.linspace(*((first, last) if first < last else (low, high)), bins + 1)
        heights = np.histogram(values[~is_atom], edges, weights=panel.weights[~is_atom])[0] / np.diff(edges)
        if look.bars:
            ax.stairs(heights, edges, fill=True, color=_RUNS, label=look.bars)
        # Some runs join the grid, so that a narrow peak is not missed.
        count = _POINTS[min(nesting(panel.density), 2)]
        seen = values[~is_atom & (values > low) & (values < high)][: count // 4]
        grid = np.sort(np.append(np.linspace(low, high, count), seen))
        curve = density(grid)
        ax.plot(grid, curve, color=look.colour or _CURVE, linewidth=1.8, label=look.label or "density")
        # A pole must not flatten the rest.
        peak = min(curve.max(), 2.5 * max(heights.max(), np.quantile(curve[curve < np.inf], 0.95)))
        ax.set_ylim(0, max(top, 1.08 * max(heights.max() * bool(look.bars), peak)) or 1)
    if is_atom.any():
        places, which = np.unique(values[is_atom], return_inverse=True)
        shares = np.bincount(which, panel.weights[is_atom])
        shown = np.argsort(-shares)[:_MAX_STEMS]
        side = ax if is_atom.all() else ax.twinx()
        if look.bars:
            label = f"share of the {look.bars.split()[0]}"
            side.plot(places[shown], shares[shown], "_", color="#66717d", markersize=16, label=label)
        label = look.label if look.label and side is ax else "point mass"
        _stems(side, places[shown], pmf(places[shown]), look.colour or _ATOMS, label)
        side.set_ylabel("probability", color=_ATOMS)
        side.set_ylim(0, 1.08 * max(shares.max(), pmf(places[shown]).max()))
        side.spines["top"].set_visible(False)


def _discrete(
    ax: Any, type_: Type, values: Array, weights: Array, density: Callable[..., Array], look: _Look
) -> None:
    edges, ticks = _cells(type_, values, weights, _MAX_STEMS, look.window)
    heights = np.histogram(values, edges, weights=weights)[0] / np.diff(edges)
    centres = np.floor(edges[:-1] + np.diff(edges) / 2)
    colour, label = look.colour or _CURVE, look.label or "probability"
    ax.set_autoscaley_on(True)
    if look.bars:
        ax.bar(edges[:-1] + np.diff(edges) / 2, heights, np.diff(edges) * 0.8, color=_RUNS, label=look.bars)
    if edges[1] - edges[0] > 1:
        centres = np.unique(np.floor(np.linspace(edges[0], edges[-1], _POINTS[1])))
        ax.plot(centres, density(centres), ".", color=colour, markersize=3, label=label)
    else:
        masses = np.array([density(())]) if type_.kind == "unit" else density(centres)
        shown = (masses > 0) | ~masses.any()
        _stems(ax, centres[shown], masses[shown], colour, label)
    _label_cells(ax.xaxis, ticks)
    if look.window:
        ax.set_xlim(look.window)


def _stems(ax: Any, places: Array, masses: Array, colour: str, label: str) -> None:
    stems = ax.stem(places, masses, basefmt=" ", label=label)
    stems.markerline.set(color=colour, markersize=5 if len(places) < 50 else 3)
    stems.stemlines.set(color=colour, linewidth=1.4)


def _cells(
    type_: Type, values: Array, weights: Array, most: int, window: tuple[float, float] | None
) -> tuple[Array, list[str] | None]:
    """The edges of at most `most` cells along an axis, and their names if they are not numbers."""
    if not type_.numeric:
        names = ["false", "true"] if type_ == BOOL else ["()"]
        return np.arange(len(names) + 1) - 0.5, names
    low, high = window or _window(values, weights)
    if type_ == REAL:
        return np.linspace(low, high, most + 1), None
    low, high = np.floor(low), np.ceil(high)
    if not window:
        low, high = max(low, np.floor(values.min())), min(high, np.ceil(values.max()))
    width = np.ceil((high - low + 1) / most)
    return low - 0.5 + width * np.arange(np.ceil((high - low + 1) / width) + 1), None


def _label_cells(axis: Any, names: list[str] | None) -> None:
    if names:
        axis.set_ticks(range(len(names)), names)
    else:
        axis.get_major_locator().set_params(integer=True)


def _heat_map(ax: Any, panel: _Panel, look: _Look) -> None:
    values = [part.astype(float) for part in panel.values]
    most = (160, 60, 16)[min(nesting(panel.density), 2)]
    centres: list[Array] = []
    edges: list[Array] = []
    for x, part, axis in zip(panel.variables, values, (ax.xaxis, ax.yaxis), strict=True):
        cuts, names = _cells(x.type, part, panel.weights, most, None if edges else look.window)
        middles = cuts[:-1] + np.diff(cuts) / 2
        edges.append(cuts)
        centres.append(middles if x.type == REAL else np.floor(middles))
        if x.type != REAL:
            _label_cells(axis, names)
    ax.set_ylabel(panel.variables[1].value, parse_math=False)
    heights = panel.function(panel.density)(centres[0][None, :], centres[1][:, None])
    # A pole would take all the colours.
    top = min(heights.max(), 1.5 * np.quantile(heights[heights > 0], 0.995)) if heights.any() else 1
    mesh = ax.pcolormesh(*edges, heights, cmap="Blues", vmin=0, vmax=top, rasterized=True)
    is_countable = all(x.type.countable for x in panel.variables)
    ax.figure.colorbar(mesh, ax=ax, label="probability" if is_countable else "density")
    if look.label:
        ax.set_title(look.label, loc="left")
    if look.bars:
        rng, count = np.random.default_rng(0), len(panel.weights)
        at = rng.choice(count, _DOTS, p=panel.weights / panel.weights.sum())
        at = np.arange(count) if look.bars == "data" and count <= 10 * _DOTS else at
        dots = [
            part[at] + (x.type != REAL) * rng.uniform(-0.35, 0.35, len(at))
            for x, part in zip(panel.variables, values, strict=True)
        ]
        ax.scatter(*dots, s=4, color=_ATOMS, alpha=0.6, linewidths=0, label=look.bars)
        _legend(ax)
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
