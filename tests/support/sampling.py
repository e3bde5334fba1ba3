"""The sampler as an oracle: does a density give each cell the probability that runs of the program do?"""

import itertools
import math
import warnings

import numpy as np

from pdfc.numeric.function import Function
from pdfc.numeric.sampler import sample
from pdfc.numeric.values import Cases, Injection

RUNS = 40_000
# Standard errors. With thousands of comparisons, a smaller figure would fail by chance.
TOLERANCE = 5.5


def function_of(density, term, params, spare=None):
    compiled = density._compiled
    function = Function(term, [*compiled.result, *compiled.parameters], spare=spare)
    values = [params[name] for name in compiled.program.params]
    return lambda *point: function(*point, *values)


def leaves(values):
    return [leaf for part in values for leaf in leaves(part)] if isinstance(values, tuple) else [values]


def runs_of(density, params=None, seed=0, size=RUNS):
    """One array for each part of the result, and the weights, of the runs that did not fail."""
    samples = sample(density._compiled.program, size, np.random.default_rng(seed), params or {})
    alive = samples.weights > 0
    return [at(leaf, alive) for leaf in leaves(samples.values)], samples.weights[alive]


def disagreement(density, term=None, params=None, seed=0, cells=4, size=RUNS):
    """A description of a cell on which the term and the sampler disagree, or None."""
    params = params or {}
    function = function_of(density, term or density.expr, params, None if term else density.raw)
    columns, weights = runs_of(density, params, seed, size)
    types = [variable.type for variable in density._compiled.result]
    if len(weights) < 50:
        return None
    if fault := _mass_outside(function, columns, weights, types, size):
        return fault
    for index in np.random.default_rng(seed).integers(len(weights), size=cells):
        share = 0.15 ** (1 / max(1, sum(not type_.countable for type_ in types)))
        sides = [_cell(column, type_, index, share) for column, type_ in zip(columns, types, strict=True)]
        inside = np.logical_and.reduce([member for member, _ in sides]) * weights
        seen = inside.sum() / size
        error = math.sqrt(max((inside**2).sum(), 20 * weights.max() ** 2)) / size
        estimates = []
        # Refined only on a mismatch, since a jump or a pole inside the cell needs many points.
        for points in (24, 200, 3000)[: 3 if not (term or density.expr).integrals else 2]:
            estimates.append(_probability(function, [grid for _, grid in sides], points, types))
            if abs(estimates[-1] - seen) <= TOLERANCE * error + 0.01 * seen:
                break
        else:
            if not abs(estimates[-1] - seen) <= TOLERANCE * error + 3 * abs(estimates[-1] - estimates[-2]):
                where = [grid(1)[0] for _, grid in sides]
                return f"near {where}: the density gives {estimates[-1]:.5g}, the sampler {seen:.5g} ± {error:.2g}"
    return None


def _mass_outside(function, columns, weights, types, size):
    """Beyond the range of the runs, and in their widest gap, there must be next to no mass."""
    if len(types) > 1 or not types[0].numeric or weights.min() != weights.max() or columns[0].dtype == object:
        return None
    values = np.unique(columns[0])
    width = max(np.quantile(values, 0.75) - np.quantile(values, 0.25), 3 * types[0].countable)
    gap = np.argmax(np.diff(values)) if len(values) > 1 else -1
    for low, high in (
        (values[0] - width, values[0]),
        (values[-1], values[-1] + width),
        values[[gap, gap + 1]],
    ):
        points = np.linspace(low, high, 14)[1:-1]
        points = np.setdiff1d(np.rint(points), values) if types[0].countable else points
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mass = np.abs(function(points)).sum() * (1 if types[0].countable else (high - low) / 13)
        if not mass < 40 * weights.max() / size:
            return f"between {low} and {high} no run ends, but the density has a mass of {mass:.3g}"
    return None


def _cell(column, type_, index, share):
    """Which runs lie in a cell round run `index`, and a function from a count to its points and weights."""
    if type_.kind == "sum":
        left = bool(column.is_left[index])
        side = column.left if left else column.right
        member, grid = _cell(side, type_.parts[not left], index, share)
        return member & (column.is_left == left), lambda n: (Injection(left, grid(n)[0]), grid(n)[1])
    if type_.kind == "unit":
        return np.ones(len(column), bool), lambda n: ((), np.ones(1))
    if type_.countable:
        return column == column[index], lambda n: (np.array([column[index]]), np.ones(1))
    ordered = np.sort(column)
    middle = np.searchsorted(ordered, column[index])
    width = int(share * len(column) / 2)
    first, last = (
        max(middle - width, len(column) // 200),
        min(middle + width, len(column) - 1 - len(column) // 200),
    )
    first = min(first, last - width)

    def grid(count):
        # Steps of equal probability follow the density's own scale, and close in on its poles.
        knots = ordered[np.linspace(first, last, min(count, 60) + 1).astype(int)]
        edges = np.interp(np.linspace(0, len(knots) - 1, count + 1), np.arange(len(knots)), knots)
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    return (column >= ordered[first]) & (column <= ordered[last]), grid


def _probability(function, grids, points, types):
    reals = max(1, sum(not type_.countable for type_ in types))
    axes = [grid(min(points, round((points * 20) ** (1 / reals)))) for grid in grids]
    indices = np.array(list(itertools.product(*[range(len(widths)) for _, widths in axes]))).T
    weights = np.prod([widths[row] for (_, widths), row in zip(axes, indices, strict=True)], axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values = function(*[at(points, row) for (points, _), row in zip(axes, indices, strict=True)])
    return float(np.sum(np.where(weights > 0, values, 0) * weights))


def at(values, chosen):
    if isinstance(values, Cases):
        return Cases(values.is_left[chosen], at(values.left, chosen), at(values.right, chosen))
    if isinstance(values, Injection):
        return Injection(values.is_left, at(values.value, chosen))
    return tuple(at(part, chosen) for part in values) if isinstance(values, tuple) else values[chosen]
