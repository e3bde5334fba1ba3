"""What `to_jax` returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp

from pdfc.bridges.cautions import warn_of_cancelling
from pdfc.bridges.formulas import formula_for
from pdfc.bridges.jax_function import READER, JaxFormula
from pdfc.queries.bound import Bound
from pdfc.terms.types import REAL


def jax_formula(density: Bound, query: str) -> JaxFormula:
    """Built once for each density and query. It refuses what JAX cannot compute, and warns of what may cancel."""
    if (function := density._bridges.get(("jax", query))) is None:
        function = JaxFormula(formula_for(density._law, query))
        function.check()
        density._bridges["jax", query] = function
    warn_of_cancelling(function.formula)
    return function  # type: ignore[no-any-return]


def to_jax(density: Bound, query: str) -> Callable[..., Any]:
    is_tail = query in ("cdf", "logcdf", "sf", "logsf")
    if is_tail:
        density._require(f'`to_jax("{query}")` here')
    formula = jax_formula(density, query)
    finished = (lambda logarithm: logarithm) if query.startswith("log") else jnp.exp

    def of_parameters(**params: Any) -> Any:
        return finished(formula(READER.parameters(density, params)[0]))

    def at_point(z: Any, /, **params: Any) -> Any:
        found, known = READER.parameters(density, params)
        return finished(
            formula([*READER.point(density, z, REAL if is_tail else density.type, known), *found])
        )

    function: Callable[..., Any] = of_parameters if query.endswith("mass") else at_point
    function.__name__ = function.__qualname__ = query
    return function
