"""Maximum likelihood. Invalid parameters have likelihood 0, so no step ends on them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdfc.errors import AccuracyWarning, LimitError, UnsupportedError, UsageError
from pdfc.queries.binding import check_complete
from pdfc.queries.data import uses_arrays
from pdfc.queries.inputs import reals
from pdfc.queries.law import Law
from pdfc.queries.objectives import Likelihood, WholeLikelihood
from pdfc.queries.points import Array, each, shape_of
from pdfc.terms.types import REAL, Type, array_of, has_array

_MAX_STEPS, _ROUNDS = 500, 6
_MAX_ELEMENTS = 200  # of an array that is fitted; the steps take the square of this
_GAIN = 1e-13  # in the mean log-likelihood, below which a step is not worth taking
_LEVEL = 1e-3  # change of an observation's log-likelihood as a parameter doubles, below which it is level
_WAY_BACK = (0.5, 0.9, 0.999, 1 - 1e-6, 1 - 1e-9, 1)  # shares of the way to 0; a step may overshoot by far


def starting_point(start: Mapping[str, Any], params: Mapping[str, Type]) -> dict[str, Array]:
    if not params:
        raise UsageError("The density has no parameter to fit.", advice="Declare one with `param`.")
    for name, type_ in params.items():
        if has_array(type_) and (name not in start or type_ != array_of(REAL)):
            cause = f"`{name}` has type {type_}. As data it needs a value, and only a `real[]` can be fitted."
            raise UsageError(cause, advice=f"Fix it first with `bind({name}=...)`.")
        if type_ not in (REAL, array_of(REAL)):
            advice = f"Fix it with `bind({name}=...)`, and compare the fits for several values."
            raise UsageError(f"Only reals can be fitted, and `{name}` has type {type_}.", advice=advice)
    check_complete(start, params)
    values = {name: reals(start[name], f"The start for `{name}`") for name in params}
    for name, value in values.items():
        is_array = params[name] != REAL
        if value.ndim != is_array or not value.size or not np.isfinite(value).all():
            wanted = "a list of finite numbers" if is_array else "one finite number"
            advice = f"Known values, such as a covariate, go in with `bind({name}=...)`."
            raise UsageError(f"The start for `{name}` must be {wanted}.", advice=advice)
        if value.size > _MAX_ELEMENTS:
            advice = f"If it holds data, fix it first with `bind({name}=...)`."
            raise LimitError(f"`{name}` has more than {_MAX_ELEMENTS} elements to fit.", advice=advice)
    return values


def fit(
    law: Law, data: Sequence[Any] | None, fixed: Mapping[str, Any], start: Mapping[str, Array]
) -> dict[str, Any]:
    """Quasi-Newton steps on the exact gradient. A simplex takes over at edges and kinks, where they stall."""
    if data is not None:
        data, fixed = _aligned(data, fixed)
    is_whole = data is None or uses_arrays(law.compiled.program)
    cost = (WholeLikelihood if is_whole else Likelihood)(law, data, fixed, start)
    theta = np.array(list(cost.start.values()))
    with np.errstate(all="ignore"):
        cost.check_start(theta)
        theta = _untied(cost, theta)
        _check_freedom(cost, theta, list(cost.start))
        for _ in range(_ROUNDS):
            theta, is_optimal = _quasi_newton(cost, theta)
            if not is_optimal:
                before, theta = cost(theta), _simplex(cost, theta)
                is_optimal = before - cost(theta) < 1e-10
            if is_optimal:
                break
        doubt = _runaway(cost, theta, cost.start)
        if not doubt and (not is_optimal or _is_degenerate(cost, theta)):
            doubt = "the likelihood may have no maximum. Try another start."
    if doubt:
        warnings.warn(f"The fit did not converge: {doubt}", AccuracyWarning, stacklevel=3)
    return cost.named(theta)


def _aligned(data: Sequence[Any], fixed: Mapping[str, Any]) -> tuple[Sequence[Any], Mapping[str, Any]]:
    """A column beside a vector of its length is read as rows. No observation may count more than once."""
    named = {"the data" if len(data) == 1 else f"part {at} of the data": v for at, v in enumerate(data, 1)}
    named |= {f"`{name}`": value for name, value in fixed.items()}
    shapes = {name: shape for name, value in named.items() if math.prod(shape := shape_of(value)) != 1}
    long_axes = {tuple(length for length in shape if length != 1) for shape in shapes.values()}
    if len(long_axes) == 1 and len(long_axes.pop()) == 1:
        return each(_as_rows, tuple(data)), {name: each(_as_rows, value) for name, value in fixed.items()}
    observations = max(math.prod(shape_of(part)) for part in data)
    if observations == 1:  # one value that stands for every row
        observations = max(map(math.prod, shapes.values()), default=1)
    try:
        is_matched = math.prod(np.broadcast_shapes(*shapes.values())) == observations
    except ValueError:
        is_matched = False
    if not is_matched:
        listed = ", ".join(f"{shape} for {name}" for name, shape in shapes.items())
        raise UsageError(
            f"The shapes do not broadcast to one law for each observation: {listed}.",
            advice="Give each bound array one value for each observation.",
        )
    return data, fixed


def _as_rows(value: Any) -> Any:
    return np.ravel(value) if np.ndim(value) > 1 else value


def _nudged(theta: Array, at: int, share: float) -> Array:
    moved = theta.copy()
    moved[at] += share * (abs(theta[at]) or 1.0)
    return moved


def _untied(cost: Likelihood, theta: Array) -> Array:
    """Two equal rates, or equal components of a mixture, would stay equal at every step."""
    for at in range(len(theta)):
        if theta[at] in theta[:at] and cost(moved := _nudged(theta, at, 0.1 * at)) < math.inf:
            theta = moved
    return theta


def _check_freedom(cost: Likelihood, theta: Array, names: Sequence[str]) -> None:
    for at, name in enumerate(names):
        if all(cost(_nudged(theta, at, share)) == math.inf for share in (1e-9, -1e-9)):
            raise UsageError(
                f"The parameter `{name}` cannot move without making the data impossible.",
                advice="If weights must sum to 1, write the last as 1 minus the others.",
            )


def _is_degenerate(cost: Likelihood, theta: Array) -> bool:
    """Whether a scale has shrunk onto one observation, whose density then dwarfs what floats can resolve."""
    terms = cost.terms(theta)
    return bool(terms.max() > 25 and (terms.max() - np.median(terms) > 25 or np.ptp(terms) == 0))


def _runaway(cost: Likelihood, theta: Array, start: Mapping[str, float]) -> str | None:
    """Why the likelihood has no maximum, if the steps ended only because it levels off on the way out.

    There the data no longer respond to the parameters. Parameters that the data merely leave open differ in
    that the way back is level too.
    """
    units = np.maximum(np.abs(theta), np.abs(theta - list(start.values())))
    units[units == 0] = 1.0
    try:
        scores = np.nan_to_num(
            cost.spread(theta, cost.scores(theta)) * units[:, None], posinf=1.0, neginf=-1.0
        )
    except UnsupportedError:
        return None
    directions, responses, _ = np.linalg.svd(scores, full_matrices=len(theta) > scores.shape[1])
    level = directions[:, np.count_nonzero(responses > _LEVEL * math.sqrt(scores.shape[1])) :]
    if not level.size:
        return None
    value, outwards = cost(theta), units * (level @ level.T @ (theta / units))
    rises_outwards = all(cost(theta + far * outwards) < value + 1e-9 for far in (1, 4))
    if rises_outwards and any(value + 1e-7 < cost(theta - back * outwards) < math.inf for back in _WAY_BACK):
        names = [
            f"`{name}`" for name, share in zip(start, outwards / units, strict=True) if abs(share) > 0.01
        ]
        return (
            f"the likelihood keeps rising with the size of {' and '.join(names)}, so it has no maximum. "
            "The data may be separable, or fit a limit of the model."
        )
    if level.shape[1] == len(theta) and np.abs(cost.terms(theta)).max() < 1e-6 and cost.is_of_probabilities:
        return "every observation has probability 1, so the data are separable and do not fix the estimates."
    return None


def _quasi_newton(cost: Likelihood, theta: Array) -> tuple[Array, bool]:
    """BFGS, from the inverse Fisher information, which makes it blind to the units of the parameters."""
    try:
        scores = cost.scores(theta)
    except UnsupportedError:
        return theta, False
    value, slope, inverse, is_fresh = (
        cost(theta),
        scores.mean(axis=1),
        _inverse_information(cost.spread(theta, scores)),
        True,
    )
    for _ in range(_MAX_STEPS):
        step = -inverse @ slope
        found = _line_search(cost, theta, step, value, slope @ step) if -slope @ step > _GAIN**1.5 else None
        if found is None:
            if is_fresh:
                # With no slope at all, nothing says that this is the best point.
                return theta, bool(
                    -slope @ step < 100 * _GAIN and cost.spread(theta, scores).any(axis=1).all()
                )
            inverse, is_fresh = _inverse_information(cost.spread(theta, scores)), True
            continue
        step, value = found
        theta = theta + step
        scores = cost.scores(theta)
        change, slope = scores.mean(axis=1) - slope, scores.mean(axis=1)
        if (curvature := step @ change) > 0:
            projection = np.eye(len(theta)) - np.outer(step, change) / curvature
            inverse = projection @ inverse @ projection.T + np.outer(step, step) / curvature
        is_fresh = False
    return theta, False


def _inverse_information(scores: Array) -> Array:
    scores = np.nan_to_num(scores, nan=0.0, posinf=0.0, neginf=0.0)
    sizes = np.abs(scores).max(axis=1, keepdims=True)
    sizes[sizes == 0] = 1.0
    information = (scores / sizes) @ (scores / sizes).T / scores.shape[1]
    information += np.diag(1e-10 * information.diagonal() + 1e-100)
    return np.linalg.inv(information) / sizes / sizes.T


def _line_search(
    cost: Likelihood, theta: Array, step: Array, value: float, descent: float
) -> tuple[Array, float] | None:
    for halvings in range(40):
        length = 0.5**halvings
        if (new := cost(theta + length * step)) < value + 1e-4 * length * descent:
            while not halvings and length < 1e6 and (further := cost(theta + 2 * length * step)) < new:
                length, new = 2 * length, further
            return length * step, new
        if not -length * descent > 1e-16 * abs(value):
            break
    return None


def _simplex(cost: Likelihood, theta: Array) -> Array:
    from scipy.optimize import minimize

    corners = [theta]
    for at in range(len(theta)):
        corners.append(min((_nudged(theta, at, share) for share in (0.1, -0.1, 1e-3, -1e-3)), key=cost))
    tolerance = 1e-10 * max(np.abs(theta).max(), 1e-300)
    options = {"initial_simplex": corners, "xatol": tolerance, "fatol": _GAIN, "adaptive": len(theta) > 2}
    return minimize(cost, theta, method="Nelder-Mead", options=options | {"maxfev": 400 * len(theta)}).x
