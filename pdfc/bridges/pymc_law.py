"""A density as a variable of a PyMC model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph import Variable, ancestors

from pdfc.bridges.arguments import Leaf, batch_rank, batch_shape, length_of
from pdfc.bridges.cautions import cancelling, special_cases
from pdfc.bridges.draws import drawn
from pdfc.bridges.formulas import Formula, formula_for
from pdfc.bridges.library import Array
from pdfc.bridges.outline import Outline, outline_of
from pdfc.bridges.pytensor_library import READER, PyTensorLibrary, as_tensors, graph_of
from pdfc.bridges.pytensor_ops import Call, LogLikelihood, Start, core_rank
from pdfc.bridges.rows import leaves
from pdfc.bridges.wide import is_known
from pdfc.errors import AccuracyWarning, UnsupportedError, UsageError
from pdfc.queries.bound import Bound
from pdfc.queries.indices import watched_nodes
from pdfc.terms.types import has_array

_OPTIONS = ("shape", "dims", "initval")
_MAX_NODES = 800  # PyTensor takes minutes to differentiate and compile a larger graph


def to_pymc(density: Bound, name: str, observed: Any, params: dict[str, Any]) -> Any:
    if not isinstance(name, str):
        raise UsageError(f"The first argument of `to_pymc` is the name of the variable, not {name!r:.80}.")
    if pm.Model.get_context(error_if_none=False) is None:
        raise UsageError("`to_pymc` adds a variable to a model.", advice="Call it inside `with pm.Model():`.")
    options = {key: params.pop(key) for key in _OPTIONS if key in params and key not in density._params}
    given, _ = READER.parameters(density, params)
    traced = {key: pt.as_tensor_variable(_listed(v)) for key, v in params.items() if READER.holds_traced(v)}
    known = {key: value for key, value in params.items() if key not in traced}
    if watched_nodes(density._original.program) or has_array(density.type):
        _, seen = READER.parameters(density, known | {key: _as_it_stands(v) for key, v in traced.items()})
        if observed is not None and density.type.element:
            READER.point(density, _as_it_stands(observed), density.type, seen)
    law = _Law(Call(density, known, tuple(traced)))
    if density.type.kind == "unit":
        if observed is not None:
            raise UsageError(
                "The program returns `()`, so there is nothing to observe.",
                advice="Pass its data as the parameters that it observes.",
            )
        return pm.Potential(name, law.log_density(None, list(traced.values())), dims=options.get("dims"))
    outline = outline_of(density)
    if observed is None and not (outline.is_continuous or outline.is_discrete):
        message = (
            f"`{name}` is partly discrete. It can be drawn or observed, but no sampler of PyMC suits it."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    if outline.is_tuple and isinstance(observed, tuple):
        observed = np.stack(np.broadcast_arrays(*observed), axis=-1)
    if observed is None and not outline.is_discrete and (outline.low or outline.high):
        options["default_transform"] = _Bounded(law, outline)
    lengths = [length_of(PyTensorLibrary(0), formula, as_tensors(given)) for formula in outline.lengths]
    event = (
        [len(outline.elements)]
        if outline.is_tuple
        else [int(n) if is_known(n) else n.astype("int64") for n in lengths]
    )
    batch = np.broadcast_shapes(
        *[batch_shape(leaf) for leaf in given if not READER.holds_traced(leaves(leaf))]
    )
    axes = [[f"p{at}_{axis}" for axis in range(core_rank(density._params[n]))] for at, n in enumerate(traced)]
    own = ",".join(f"event_{axis}" for axis in range(outline.rank))
    return pm.CustomDist(
        name,
        *traced.values(),
        pt.zeros([*batch, *event]),  # it tells PyMC the shapes that the known parameters give
        logp=law.logp,
        random=law.random,
        support_point=law.support_point,
        signature="".join(f"({','.join(names)})," for names in axes) + f"({own})->({own})",
        dtype="int64" if outline.is_discrete else "floatX",
        class_name="pdfc",
        observed=observed,
        **options,
    )


def _as_it_stands(value: Any) -> Any:
    """For checking indices and lengths: the numbers of a model's data, and the shape of what is random."""
    if not isinstance(value, Variable):
        return value
    if not any(x.owner and isinstance(x.owner.op, MeasurableOp) for x in ancestors([value])):
        return value.eval(mode="FAST_COMPILE")
    if None not in value.type.shape:
        return value
    return pt.tensor(dtype=value.dtype, shape=tuple(map(int, value.shape.eval(mode="FAST_COMPILE"))))


def _listed(value: Any) -> Any:
    """A tuple goes as a vector."""
    if isinstance(value, tuple):
        return pt.stack(
            pt.broadcast_arrays(*[pt.cast(pt.as_tensor_variable(p), "float64") for p in value]), axis=-1
        )
    return value


class _Law:
    """The callbacks of `pm.CustomDist`. They get the traced parameters, and then the tensor that gives the shape."""

    def __init__(self, call: Call) -> None:
        self.call, self.density = call, call.density

    def leaves(self, values: Sequence[Array]) -> list[Leaf]:
        return READER.parameters(self.density, self.call.params(values))[0]

    def _formula(self) -> Formula | None:
        """None unless it is right in plain floats."""
        built = self.density._bridges
        if "pytensor" not in built:
            try:
                formula = formula_for(self.density._law, "loglik" if self.call.has_point else "logmass")
                built["pytensor"] = None if cancelling(formula) or special_cases(formula) else formula
            except UnsupportedError:
                built["pytensor"] = None
        return built["pytensor"]  # type: ignore[no-any-return]

    def log_density(self, point: Array | None, values: Sequence[Array]) -> Array:
        """A native graph where there is a small one, and else an operation that calls pdfc."""
        given = self.leaves(values)
        if point is not None:
            given = [*READER.point(self.density, point, self.density.type, {}), *given]
        if formula := self._formula():
            try:
                found = graph_of(formula, given)
                given_nodes = [leaf for leaf in leaves(tuple(given)) if isinstance(leaf, Variable)]
                if sum(x.owner is not None for x in ancestors([found], given_nodes)) < _MAX_NODES:
                    return pt.switch(pt.isnan(found), -np.inf, found)
            except UnsupportedError:
                pass
        batches = [_batch_like(leaf) for leaf in as_tensors(given) if batch_rank(leaf)]
        batch = pt.broadcast_arrays(pt.zeros(()), *batches)[0]
        return LogLikelihood(self.call)(*([] if point is None else [point]), *values, batch)

    def logp(self, point: Array, *values: Array) -> Array:
        return self.log_density(point, values[:-1])

    def random(self, *values: Array, rng: Any = None, size: Any = None) -> Array:
        ranks = [*[core_rank(self.density._params[n]) for n in self.call.names], core_rank(self.density.type)]
        shapes = [np.shape(value)[: np.ndim(value) - rank] for value, rank in zip(values, ranks, strict=True)]
        shape = np.broadcast_shapes(*shapes) if size is None else tuple(map(int, size))
        dtype = "int64" if self.density.type.countable else "float64"
        return drawn(self.density, self.call.params(values[:-1]), shape, rng, dtype)

    def support_point(self, variable: Array, size: Array, *values: Array) -> Array:
        return Start(self.call)(*values[:-1], pt.zeros(variable.shape, variable.dtype))


def _batch_like(leaf: Leaf) -> Array:
    data = leaves(leaf)[0]
    return pt.zeros([PyTensorLibrary.size(data, axis) for axis in range(batch_rank(leaf))])


class _Bounded(Interval):
    """PyMC's transform for an interval, also for the elements of a vector."""

    def __init__(self, law: _Law, outline: Outline) -> None:
        self._law, self._outline, self.ndim_supp = law, outline, outline.rank
        super().__init__(bounds_fn=self._bounds)

    def _bounds(self, rng: Any, size: Any, *values: Array) -> list[Array | None]:
        given, outline = self._law.leaves(values[:-1]), self._outline
        sides = [[graph_of(formula, given) for formula in side] for side in (outline.low, outline.high)]
        if outline.is_tuple:
            return [pt.stack(pt.broadcast_arrays(*side), axis=-1) if side else None for side in sides]
        return [pt.shape_padright(side[0], outline.rank) if side else None for side in sides]

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        return super().log_jac_det(value, *inputs).sum(axis=tuple(range(-self.ndim_supp, 0)))
