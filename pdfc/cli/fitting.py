"""`pdfc fit`: which columns are data, which are covariates, and where the search starts."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pdfc.cli import cells
from pdfc.cli.data import headings, read_columns
from pdfc.compiler.survey import nodes_of
from pdfc.density import Density
from pdfc.errors import NoDensityError, UsageError
from pdfc.frontend.program import Program
from pdfc.queries.allowed import Allowed, allowed_ranges
from pdfc.queries.points import components
from pdfc.terms.names import quote
from pdfc.terms.types import REAL, Type, array_of


def known_and_observed(
    program: Program, open_: Mapping[str, Type], arguments: Namespace
) -> tuple[dict[str, Any], list[Any]]:
    """The values of the open parameters that have a column; and the arguments of `fit`, which are the data or none."""
    files, decimal = arguments.data, arguments.decimal
    # A number has a column, with a value for each row. So may an array, or else it has a row of x1, x2, ...
    single = {name: type_ if type_.element else array_of(type_) for name, type_ in open_.items()}
    several = {name: array_of(type_) for name, type_ in open_.items() if type_.element}
    found, unused = headings(files, [*several.items(), *single.items()], arguments.column)
    known = read_columns(files, found, decimal) if found else {}
    if missing := [name for name, type_ in open_.items() if name not in known and type_ != REAL]:
        raise UsageError(
            f"The parameter {quote(missing[0])} has no column in the data, and no value.",
            advice=f"Name a column so, or give --param {missing[0]}=... To fit it, give --start {missing[0]}=[0,0].",
        )
    names, types = arguments.column, components(program.type)
    observes = any(node.op in ("observe", "weigh") for node in nodes_of(program.body))
    if not names and observes and (not files or any(open_[name].element for name in known)):
        return known, []
    names = names or [name for name in unused if name == "z"] or unused
    if len(names) != len(types) or (
        not arguments.column and cells.marks_shown(names) | {*filter(str.isdigit, names)}
    ):
        others = f" The other headings are {', '.join(map(quote, unused[:20]))}." if unused else ""
        each = f" for each of the {len(types)} parts of the result" if len(types) > 1 else ""
        raise UsageError(
            "It is not clear which column holds the results of the model.",
            advice=f"Give --data FILE with a header, and --column NAME{each}.{others}",
        )
    data = [
        read_columns(files, {name: type_ if type_.element else array_of(type_)}, decimal)[name]
        for name, type_ in zip(names, types, strict=True)
    ]
    return known, [tuple(data) if len(data) > 1 else data[0]]


def starts(density: Density, data: list[Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """For the others, the likelier of two guesses: all 0 or all 1, as far as their ranges allow."""
    law = density._evaluating
    ranges = allowed_ranges(law.measure.mass, (law.logpdf if data else law.log_mass).term)
    others = [name for name in density.params if name not in given]
    guesses = [
        {name: _inside(ranges.get(name, Allowed()), guess) for name in others} | dict(given)
        for guess in (1, 0)
    ]

    def likelihood(start: dict[str, Any]) -> float:
        with suppress(NoDensityError):
            found = density.loglik(*data, **start) if data else density.logmass(**start)
            return float(np.nan_to_num(np.sum(found), nan=-math.inf, neginf=-math.inf))
        return -math.inf

    if not others:
        return dict(given)
    if likelihood(best := max(guesses, key=likelihood)) == -math.inf:
        raise UsageError(
            "The data are impossible at the default start.",
            advice=f"Give valid parameters under which they are possible, as in --start {others[0]}=2.",
        )
    return best


def _inside(allowed: Allowed, guess: float) -> float:
    low, high = allowed.low, allowed.high
    if math.isfinite(high - low):
        return (low + high) / 2
    return guess if low < guess < high else low + 1 if math.isfinite(low) else high - 1
