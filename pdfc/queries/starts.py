"""Why a fit cannot start. Each error blames the right one of the data, the bound values and the start."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pdfc.compiler.survey import nodes_of
from pdfc.errors import UsageError
from pdfc.numeric.arrays import Arrays
from pdfc.queries.minimising import Box
from pdfc.queries.objectives import Likelihood
from pdfc.queries.points import Array, components, each
from pdfc.terms.names import quote
from pdfc.terms.types import BOOL, INT, Type


def refuse_missing(start: Collection[str], params: Mapping[str, Type]) -> None:
    if missing := [name for name in params if name not in start]:
        starts = ", ".join(f"{name}={'[0, 0]' if params[name].element else 1}" for name in missing[:3])
        raise UsageError(
            f"`fit` needs a start for each parameter, and has none for {', '.join(map(quote, missing))}.",
            advice=f"Give a rough guess, as in `fit(..., {starts})`. If it is known, as a covariate or data are, "
            f"fix it first with `bind({missing[0]}=...)`.",
        )


def check_start(cost: Likelihood, box: Box) -> None:
    law, theta = cost.law, np.array(list(cost.start.values()))
    unknowns = [x for x in law.compiled.parameters if x.value in cost.unknowns]
    if cost.data is None:
        observes = any(
            node.op in ("observe", "weigh", "fail") for node in nodes_of(law.compiled.program.body)
        )
        if not (observes and any(map(law.measure.mass.has, unknowns))):
            raise UsageError(
                "Without data, `fit` maximises the mass, and this one does not depend on any observation.",
                advice="Pass the data, or observe them in a program compiled without `normalize=True`.",
            )
    if not cost.count:
        raise UsageError("There are no data to fit.")
    for label, low, high, holds in zip(cost.start, box.low, box.high, box.holds(theta), strict=True):
        if not holds:
            raise UsageError(
                f"The start for `{label}`, {cost.start[label]:g}, is outside its range, from {low:g} to {high:g}.",
                advice="Start from valid parameters, inside that range.",
            )
    terms = cost.terms(theta).ravel()
    if np.isfinite(terms).all():
        return
    _check_values(cost)
    which = "the data have" if cost.data is None else f"observation {np.isfinite(terms).argmin()} has"
    raise UsageError(
        f"At the start, {which} no finite log-likelihood.",
        advice="Start from valid parameters under which all the data are possible. "
        "If there are none, the model cannot give such data.",
    )


def _check_values(cost: Likelihood) -> None:
    program = cost.law.compiled.program
    for value, type_ in zip(cost.data or (), components(program.type), strict=False):
        if fault := _fault(value, type_):
            raise UsageError(f"Observation {fault[0]} is {fault[1]}.", advice=fault[2])
    for name, value in cost.fixed.items():
        if fault := _fault(value, program.params[name]):
            raise UsageError(
                f"In row {fault[0]}, the bound parameter `{name}` is {fault[1]}.", advice=fault[2]
            )


def _fault(value: Any, type_: Type) -> tuple[int, str, str] | None:
    """The first number that no start could make possible: its place, what it is, and advice."""
    leaves: list[Array] = []
    each(leaves.append, value)
    for leaf in leaves:
        if isinstance(leaf, Arrays):
            continue  # their elements are checked as they are read
        numbers = np.ravel(leaf).astype(float)
        for is_wrong, what, advice in (
            (np.isnan(numbers), "NaN", "Drop the rows with missing values."),
            (np.isinf(numbers), "infinite", "Drop that row, or correct it."),
            (
                (numbers % 1 != 0) & (type_ == INT),
                "{:g}, not a whole number",
                "The model has an int there. Correct the value, or model a real.",
            ),
            (
                (numbers != 0) & (numbers != 1) & (type_ == BOOL),
                "{:g}, not a bool",
                "Write 1 or 0, or true or false.",
            ),
        ):
            if is_wrong.any():
                return int(is_wrong.argmax()), what.format(numbers[is_wrong.argmax()]), advice
    return None
