"""The conditions on the parameters of each distribution, and its density, as functions of arrays."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from pdfc.frontend.formulas import density_of, validity_of
from pdfc.numeric.build import conjuncts
from pdfc.numeric.draws import reals
from pdfc.numeric.function import Function
from pdfc.numeric.special import Array
from pdfc.terms.declared import distribution_named
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import Term, make, var


def parameters_of(name: str, count: int) -> list[Term]:
    return [var(f"p{at}", type_) for at, type_ in enumerate(distribution_named(name).parameter_types(count))]


@lru_cache(maxsize=64)
def validity(name: str, count: int) -> tuple[list[Term], Callable[..., Array]]:
    """The conditions on the parameters one by one, and a function that tests them all on floats."""
    condition = validity_of(distribution_named(name), parameters_of(name, count))
    parts: list[Term] = []
    for part in conjuncts(condition):
        links = [make(op, *part.args[at : at + 2]) for at, op in enumerate(CHAINS.get(part.op, ()))]
        parts += links or [part]
    return parts, reals.formula(condition, parameters_of(name, count))


@lru_cache(maxsize=64)
def density_function(name: str, count: int) -> Function:
    parameters, x = parameters_of(name, count), var("x", distribution_named(name).type)
    return Function(density_of(distribution_named(name), parameters, x), [*parameters, x])
