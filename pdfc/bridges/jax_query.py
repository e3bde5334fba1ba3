"""What `to_jax` returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pdfc.bridges.cautions import warn_of_cancelling
from pdfc.bridges.formulas import formula_for
from pdfc.bridges.jax_function import READER, JaxFormula
from pdfc.errors import UsageError
from pdfc.queries.bound import Bound
from pdfc.queries.indices import check_indices, watched_nodes
from pdfc.terms.types import REAL, Type


def built_formula(density: Bound, query: str) -> JaxFormula:
    """Once for each density and query. It refuses what JAX cannot compute."""
    if (function := density._bridges.get(("jax", query))) is None:
        function = JaxFormula(formula_for(density._law, query))
        function.check()
        density._bridges["jax", query] = function
    return function


def jax_formula(density: Bound, query: str) -> JaxFormula:
    """Likewise, with a warning of what may cancel."""
    function = built_formula(density, query)
    warn_of_cancelling(function.formula)
    return function


def value_of(
    formula: JaxFormula, density: Bound, point: Sequence[tuple[Any, Type]], params: Mapping[str, Any]
) -> Any:
    """A formula trusts its indices. Those that JAX is tracing are checked as it runs, and a bad one gives NaN."""
    given, known = READER.parameters(density, params)
    value = formula(
        [*[leaf for z, type_ in point for leaf in READER.point(density, z, type_, known)], *given]
    )
    indices = {name: v for name, v in params.items() if name in formula.indexing and READER.holds_traced(v)}
    if not indices or not watched_nodes(density._original.program):
        return value

    def fits(found: dict[str, Any]) -> Any:
        try:
            check_indices(density._original.program, known | density._given(jax.tree.map(np.asarray, found)))
        except UsageError:
            return np.False_
        return np.True_

    flag = jax.ShapeDtypeStruct((), bool)
    is_valid = jax.pure_callback(fits, flag, jax.lax.stop_gradient(indices), vmap_method="sequential")
    return value + jnp.where(is_valid, 0.0, jnp.nan)


def to_jax(density: Bound, query: str) -> Callable[..., Any]:
    is_tail = query in ("cdf", "logcdf", "sf", "logsf")
    if is_tail:
        density._require(f'`to_jax("{query}")` here')
    formula = jax_formula(density, query)
    finished = (lambda logarithm: logarithm) if query.startswith("log") else jnp.exp

    def of_parameters(**params: Any) -> Any:
        return finished(value_of(formula, density, [], params))

    def at_point(z: Any, /, **params: Any) -> Any:
        return finished(value_of(formula, density, [(z, REAL if is_tail else density.type)], params))

    function: Callable[..., Any] = of_parameters if query.endswith("mass") else at_point
    function.__name__ = function.__qualname__ = query
    return function
