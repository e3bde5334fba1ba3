"""Recognising the density of a draw among the factors of a raw density."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from pdfc.frontend.formulas import density_of, validity_of
from pdfc.rewrites.matching.patterns import instantiate, matches
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.terms import Term, make, var


class Draw(NamedTuple):
    """`valid` is the bracket on the parameters."""

    parameters: list[Term]
    point: Term
    valid: Term


@cache
def draw_pattern(name: str) -> tuple[Draw, Term]:
    """A draw with holes for its parameters and its value, and its density."""
    entry = DISTRIBUTIONS[name]
    holes = [var(f"?p{at}", type_) for at, type_ in enumerate(entry.parameter_types(0))]
    point = var("?x", entry.type)
    return Draw(holes, point, make("bracket", validity_of(entry, holes))), density_of(entry, holes, point)


def as_draw(name: str, factor: Term) -> Draw | None:
    holes, density = draw_pattern(name)
    for bindings in matches(density, factor):
        parameters = [bindings[hole] for hole in holes.parameters]
        return Draw(parameters, bindings[holes.point], instantiate(holes.valid, bindings))
    return None
