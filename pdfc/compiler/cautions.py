"""Warnings about a program that compiles, but can hardly be what its author meant."""

from __future__ import annotations

import warnings
from contextvars import ContextVar

from pdfc.errors import InvalidParameterWarning, NullObservationWarning, Span
from pdfc.frontend.formulas import validity_of
from pdfc.frontend.program import Node
from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.terms import Term, operands, variables_in

has_warned = ContextVar("has_warned", default=False)  # of the program that this thread compiles again


def warn_if_invalid(node: Node, parameters: list[Term]) -> None:
    distribution = DISTRIBUTIONS[node.value]
    validity = validity_of(distribution, parameters)
    if not validity.mask and Facts().decide(validity) is False:
        message = f"{node.value} needs: {distribution.valid}. This draw always fails, so it adds no mass.\n{node.span}"
        warnings.warn(message, InvalidParameterWarning, stacklevel=2)


def warn_if_null(condition: Term, real_draws: int, span: Span) -> None:
    """`real_draws` has a bit for each variable that has a density."""
    if not condition.uses("eq") or not condition.mask & real_draws:
        return
    scope = Facts()
    for variable in variables_in(condition.mask & real_draws):
        scope = scope.almost_everywhere(variable)
    for part in operands("and", condition):
        if part.uses("eq") and part.mask & real_draws and scope.decide(part) is False:
            message = (
                "A real draw meets an equation with probability 0, so no run passes this observation. "
                f"To condition on a reading, write `observe 1 ~ y` in place of `observe y == 1`.\n{span}"
            )
            warnings.warn(message, NullObservationWarning, stacklevel=2)
            return
