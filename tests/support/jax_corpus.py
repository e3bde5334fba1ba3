"""Compares `to_jax` and its gradient with pdfc's own evaluators, on the corpus and far from its points."""

import warnings
from dataclasses import dataclass

import numpy as np

import pdfc
from tests.support.catalogue import corpus

# Further out, the square of a point leaves the range of floats.
FAR = (1e2, 1e4, 1e8, 1e15, 1e100, 1e150)
NEAR = (1e-3, 1e-9, 1e-30, 1e-150)
FAR_COUNTS = (30, 300, 10**4, 10**7)
DATA_SCALES = (1, 30, 1000)


@dataclass(frozen=True)
class Case:
    name: str
    program: str
    options: dict
    params: dict
    points: list
    query: str

    def compile(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pdfc.InvalidParameterWarning)
            return pdfc.compile(self.program, **self.options)


def _point(point):
    return tuple(point) if isinstance(point, list) else point


def _cases():
    for entry in corpus("densities"):
        points = [_point(point) for point in entry["at"]]
        yield Case(entry["name"], entry["program"], {}, entry.get("params", {}), points, "logpdf")
    for entry in corpus("known") + corpus("short"):
        points = [_point(args[0]) for method, args, _ in entry["checks"] if method in ("pdf", "logpdf")]
        options, params = entry.get("options", {}), entry.get("params", {})
        yield Case(
            entry["name"], entry["program"], options, params, points, "logpdf" if points else "logmass"
        )
    for entry in corpus("atoms"):
        yield Case(entry["name"], entry["program"], entry["options"], {}, entry["args"] or [0.0], "loglik")
    for entry in corpus("models"):
        query = "logmass" if entry["method"] == "logmass" else "logpdf"
        options, params = entry.get("options", {}), entry["params"]
        yield Case(f"model {entry['name']}", entry["program"], options, params, entry["args"], query)


CASES = {case.name: case for case in _cases()}


def _with_tails(points):
    """The corpus's own points, and some that are far out, near 0, or just inside a whole number."""
    if not points or isinstance(points[0], bool | list):
        return points
    if isinstance(points[0], tuple):
        far = [tuple(x * k if type(x) is float else x for x in points[-1]) for k in (1e2, -1e4, 1e8, 1e-9)]
        return points + far
    if isinstance(points[0], int):
        return [*points, *FAR_COUNTS, -1000]
    edges = [k + side * 2.0**-30 for k in (1, 2, 3, 4) for side in (-1, 1)]
    return [*points, *[sign * x for x in (*FAR, *NEAR) for sign in (1, -1)], *edges]


def arguments(case):
    """Pairs of positional arguments and parameters. A model is also tried on readings that are far too large."""
    points = _with_tails(case.points)
    if not case.name.startswith("model"):
        return [((point,), case.params) for point in points] or [((), case.params)]
    found = [((point,), case.params) for point in points[1:]]
    for scale in DATA_SCALES:
        params = {name: _scaled(v, scale) if name in ("y", "k") else v for name, v in case.params.items()}
        found.append((tuple(_scaled(point, scale) for point in points[:1]), params))
    return [pair for at, pair in enumerate(found) if pair not in found[:at]]


def _scaled(value, scale):
    if not isinstance(value, list):
        return value
    return [_scaled(x, scale) if isinstance(x, list) else x if type(x) is bool else x * scale for x in value]


def error(found, wanted, together=False):
    """Relative, or absolute below 1. `together`, it is relative to the largest of the wanted values."""
    found, wanted = np.asarray(found, float), np.asarray(wanted, float)
    size = np.abs(wanted).max() if together else np.abs(wanted)
    with np.errstate(invalid="ignore", over="ignore"):
        gaps = np.where(found == wanted, 0.0, np.abs(found - wanted) / np.maximum(size, 1.0))
    return float(np.max(np.where(np.isnan(gaps), np.inf, gaps), initial=0.0))


def disagrees(of_value, of_gradient):
    return not of_value <= 1e-8 or (of_gradient or 0) > 1e-6


def reference(density, query, args, params):
    """The value and the slopes by name. None stands for what pdfc itself cannot vouch for."""

    def sure(function):
        with warnings.catch_warnings():
            warnings.simplefilter("error", pdfc.AccuracyWarning)
            try:
                return function()
            except (pdfc.AccuracyWarning, pdfc.LimitError):
                return None

    value = sure(lambda: getattr(density, query)(*args, **params))
    if query != "logmass":
        return value, sure(lambda: getattr(density, f"grad_{query}")(*args, **params))
    law = density._law
    names = [name for name, type_ in density.params.items() if str(type_) in ("real", "real[]")]
    positions = [list(density.params).index(name) for name in names]
    slopes = sure(lambda: law.mass_gradient(positions, density._arguments(law, params)))
    return value, slopes and dict(zip(names, slopes, strict=True))


def comparisons(case):
    """For each set of arguments: these, the error of the value (NaN if it is NaN), and that of any gradient."""
    import jax

    density = case.compile()
    function = density.to_jax(case.query)
    names = [name for name, type_ in density.params.items() if str(type_) in ("real", "real[]")]
    for args, params in arguments(case):
        value, slopes = reference(density, case.query, args, params)
        if value is None:
            continue
        moving = {name: np.asarray(params[name], float) for name in names}
        found, gradient = jax.value_and_grad(lambda given: function(*args, **params | given))(moving)  # noqa: B023
        # Further out, a parameter is lost in the rounding of the point that it is subtracted from.
        is_judged = slopes and not any(type(x) is float and abs(x) > 1e15 for x in args)
        both = [
            np.hstack([np.ravel(side[name]) for name in names]) for side in (gradient, slopes) if is_judged
        ]
        of_value = np.nan if np.isnan(found) else error(found, value)
        yield (args, params), of_value, error(*both, together=True) if is_judged else None
