"""Recognising the density of a draw among the factors of a raw density."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from pdfc.frontend.formulas import density_of, validity_of
from pdfc.rewrites.matching.patterns import matches
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.terms import Term, make, var


class Draw(NamedTuple):
    """`valid` is the bracket on the parameters."""

    parameters: list[Term]
    point: Term
    valid: Term


@cache
def _pattern(name: str) -> tuple[list[Term], Term, Term]:
    entry = DISTRIBUTIONS[name]
    holes = [var(f"?p{at}", type_) for at, type_ in enumerate(entry.parameter_types(0))]
    point = var("?x", entry.type)
    return holes, point, density_of(entry, holes, point)


def as_draw(name: str, factor: Term) -> Draw | None:
    holes, point, density = _pattern(name)
    for bindings in matches(density, factor):
        parameters = [bindings[hole] for hole in holes]
        return Draw(
            parameters, bindings[point], make("bracket", validity_of(DISTRIBUTIONS[name], parameters))
        )
    return None
