"""Warnings about a program that compiles, but can hardly be what its author meant."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pdfc.errors import InvalidParameterWarning, NullObservationWarning, Span
from pdfc.frontend.formulas import validity_of
from pdfc.frontend.program import Node
from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.declared import distribution_named, unfolded
from pdfc.terms.terms import Term, operands, variables_in

has_warned = ContextVar("has_warned", default=False)  # of the program that this thread compiles again


@contextmanager
def compiling_again() -> Iterator[None]:
    """Keep back the warnings about a program, which its first compilation has given."""
    token = has_warned.set(True)
    try:
        yield
    finally:
        has_warned.reset(token)


def warn_if_invalid(node: Node, parameters: list[Term]) -> None:
    distribution = distribution_named(node.value)
    validity = validity_of(distribution, parameters)
    if not validity.mask and Facts().decide(unfolded(validity)) is False:
        needs = f"{distribution.written} needs: {distribution.valid}."
        message = f"{needs} This draw always fails, so it adds no mass.\n{node.span}"
        warnings.warn(message, InvalidParameterWarning, stacklevel=2)


def never_holds(equation: Term, real_draws: int) -> bool:
    """Whether it has probability 0. `real_draws` has a bit for each variable that has a density."""
    if not equation.uses("eq") or not equation.mask & real_draws:
        return False
    scope = Facts()
    for variable in variables_in(equation.mask & real_draws):
        scope = scope.almost_everywhere(variable)
    return scope.decide(equation) is False


def warn_if_null(condition: Term, real_draws: int, span: Span) -> None:
    for part in operands("and", condition):
        if never_holds(part, real_draws):
            message = (
                "A real draw meets an equation with probability 0, so no run passes this observation. "
                f"To condition on a reading, write `observe 1 ~ y` in place of `observe y == 1`.\n{span}"
            )
            warnings.warn(message, NullObservationWarning, stacklevel=2)
            return
