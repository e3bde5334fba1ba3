"""Maximum likelihood. Invalid parameters have likelihood 0, so no step ends on them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfc.errors import AccuracyWarning, LimitError, UnsupportedError, UsageError
from pdfc.queries.allowed import Allowed, allowed_ranges
from pdfc.queries.curvature import curvature
from pdfc.queries.inputs import reals
from pdfc.queries.law import Law
from pdfc.queries.minimising import Box, minimum, nudged
from pdfc.queries.objectives import Likelihood, Objective, RoughLikelihood
from pdfc.queries.points import Array, each, shape_of
from pdfc.queries.starts import check_start, refuse_missing
from pdfc.terms.names import quote
from pdfc.terms.terms import postorder
from pdfc.terms.types import REAL, Type, array_of, has_array

_MAX_ELEMENTS = 200  # of an array that is fitted; the steps take the square of this
_LEVEL = 1e-3  # change of an observation's log-likelihood as a parameter doubles, below which it is level
_WAY_BACK = (0.5, 0.9, 0.999, 1 - 1e-6, 1 - 1e-9, 1)  # shares of the way to 0; a step may overshoot by far
_AGREEMENT = 1e-9  # of the rough likelihood with the one that is vouched for


class Maximum(NamedTuple):
    """`notes` has an entry for each number that was fitted, such as `b[0]`."""

    estimates: dict[str, Any]
    stderr: dict[str, Any]
    cov: Array
    loglik: float
    converged: bool
    notes: dict[str, str]


def starting_point(start: Mapping[str, Any], params: Mapping[str, Type]) -> dict[str, Array]:
    if not params:
        raise UsageError("The density has no parameter to fit.", advice="Declare one with `param`.")
    for name, type_ in params.items():
        if has_array(type_) and type_ != array_of(REAL):
            cause = f"`{name}` has type {type_}. As data it needs a value, and only a `real[]` can be fitted."
            raise UsageError(cause, advice=f"Fix it first with `bind({name}=...)`.")
        if type_ not in (REAL, array_of(REAL)):
            advice = f"Fix it with `bind({name}=...)`, and compare the fits for several values."
            raise UsageError(f"Only reals can be fitted, and `{name}` has type {type_}.", advice=advice)
    refuse_missing(start, params)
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
) -> Maximum:
    if data is not None:
        data, fixed = _aligned(data, fixed)
    exact = Likelihood(law, data, fixed, start)
    ranges = allowed_ranges(law.measure.mass, exact.logarithm())
    box = Box([ranges.get(name, Allowed()) for name, value in start.items() for _ in range(value.size)])
    labels, moving = list(exact.start), sum(x.mask for x in law.compiled.parameters if x.value in start)
    density = law.measure.mass if data is None else law.compiled.expr
    has_kinks = any(
        part.op in ("abs", "min", "max", "if") and part.args[0].mask & moving for part in postorder(density)
    )
    with np.errstate(all="ignore"):
        check_start(exact, box)
        cost, theta, is_optimal = _searched(exact, box)
        doubt = _runaway(cost, exact, theta)
        if not doubt and (not is_optimal or _is_degenerate(exact, theta)):
            doubt = "the likelihood may have no maximum. Try another start."
        cov, on_edge, is_open = curvature(cost, box, theta, has_kinks)
        loglik, stderr = -exact(theta) * exact.count, np.sqrt(cov.diagonal())
    for message in [f"The fit did not converge: {doubt}"] if doubt else _cautions(labels, on_edge, is_open):
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    notes = np.where(on_edge, "on a boundary", np.where(is_open, "not determined", "")).tolist()
    return Maximum(
        exact.named(theta), exact.named(stderr), cov, loglik, not doubt, dict(zip(labels, notes, strict=True))
    )


def _searched(exact: Likelihood, box: Box) -> tuple[Objective, Array, bool]:
    """The rough likelihood serves if it is right where the search ends. On an end of a range its slopes may not be."""
    theta, rough = np.array(list(exact.start.values())), RoughLikelihood.of(exact)
    first: Objective = rough if rough and rough(theta) < math.inf else exact
    theta = _untied(first, box, theta)
    _check_freedom(first, theta, list(exact.start))
    if first is rough:
        found, is_optimal = minimum(rough, box, theta)
        is_right = abs(rough(found) - exact(found)) < _AGREEMENT * max(abs(rough(found)), 1.0)
        if is_right and not ((found == box.low) | (found == box.high)).any():
            return rough, found, is_optimal
        theta = min(found, theta, key=exact)
    return exact, *minimum(exact, box, theta)


def _cautions(labels: Sequence[str], on_edge: Array, is_open: Array) -> Iterable[str]:
    if on_edge.any():
        yield (
            f"The fit ends on a boundary of {_listed(labels, on_edge)}, at an end of its range or at infinity. "
            "There is no standard error for that, and the others take it as fixed there."
        )
    if is_open.any():
        yield (
            f"The Hessian is singular: the data do not determine {_listed(labels, is_open)}, so there is no "
            "standard error for that. Fix a parameter with `bind`, or try a simpler model."
        )


def _listed(labels: Sequence[str], chosen: Array) -> str:
    return " and ".join(quote(label) for label, is_chosen in zip(labels, chosen, strict=True) if is_chosen)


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


def _untied(cost: Objective, box: Box, theta: Array) -> Array:
    """Two equal rates, or equal components of a mixture, would stay equal at every step."""
    for at in range(len(theta)):
        if theta[at] in theta[:at]:
            value = cost(theta)
            worst = value + (1 + abs(value)) / (10 * len(theta))
            trials = (nudged(theta, at, share * at / len(theta)) for share in (0.2, -0.2, 2e-3, 2e-5, 2e-7))
            theta = next((moved for moved in trials if box.holds(moved).all() and cost(moved) < worst), theta)
    return theta


def _check_freedom(cost: Objective, theta: Array, names: Sequence[str]) -> None:
    for at, name in enumerate(names):
        if all(cost(nudged(theta, at, share)) == math.inf for share in (1e-9, -1e-9)):
            raise UsageError(
                f"The parameter `{name}` cannot move without making the data impossible.",
                advice="If weights must sum to 1, write the last as 1 minus the others.",
            )


def _is_degenerate(cost: Likelihood, theta: Array) -> bool:
    """Whether a scale has shrunk onto one observation, whose density then dwarfs what floats can resolve."""
    terms = cost.terms(theta)
    return bool(terms.max() > 25 and (terms.max() - np.median(terms) > 25 or np.ptp(terms) == 0))


def _runaway(cost: Objective, exact: Likelihood, theta: Array) -> str | None:
    """Why the likelihood has no maximum, if the steps ended only because it levels off on the way out.

    There the data no longer respond to the parameters. Parameters that the data merely leave open differ in
    that the way back is level too.
    """
    units = np.maximum(np.abs(theta), np.abs(theta - list(exact.start.values())))
    units[units == 0] = 1.0
    try:
        scores = np.nan_to_num(cost.spread(theta) * units[:, None], posinf=1.0, neginf=-1.0)
    except UnsupportedError:
        return None
    directions, responses, _ = np.linalg.svd(scores, full_matrices=len(theta) > scores.shape[1])
    level = directions[:, np.count_nonzero(responses > _LEVEL * math.sqrt(scores.shape[1])) :]
    if not level.size:
        return None
    value, outwards = cost(theta), units * (level @ level.T @ (theta / units))
    rises_outwards = all(cost(theta + far * outwards) < value + 1e-9 for far in (1, 4))
    if rises_outwards and any(value + 1e-7 < cost(theta - back * outwards) < math.inf for back in _WAY_BACK):
        names = _listed(list(exact.start), np.abs(outwards / units) > 0.01)
        return (
            f"the likelihood keeps rising with the size of {names}, so it has no maximum. "
            "The data may be separable, or fit a limit of the model."
        )
    is_of_probabilities = exact.data is not None and exact.law.compiled.program.type.countable
    if level.shape[1] == len(theta) and np.abs(exact.terms(theta)).max() < 1e-6 and is_of_probabilities:
        return "every observation has probability 1, so the data are separable and do not fix the estimates."
    return None
