"""A normalised law as a frozen distribution of `scipy.stats`."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np
from scipy import stats

from pdfc.errors import UsageError
from pdfc.queries.law import Law
from pdfc.queries.points import Array
from pdfc.terms.types import Type


class Queries(Protocol):
    """What SciPy's hooks ask of a density."""

    @property
    def type(self) -> Type: ...
    @property
    def _law(self) -> Law: ...
    def ppf(self, q: Any, /) -> Any: ...
    def mean(self) -> Any: ...
    def var(self) -> Any: ...
    def rvs(self, size: Any, random_state: Any, /) -> Any: ...


class _Adapter:
    """SciPy's hooks, on a density that has no parameter left."""

    def __init__(self, density: Queries, **settings: Any) -> None:
        self._density = density
        super().__init__(**settings)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "density": self._density}  # type: ignore[misc]

    def _log_density(self, x: Array) -> Array:
        law = self._density._law
        return law.logpdf(x) - law.log_mass()

    def _share(self, x: Array, upper: bool) -> Array:
        return self._density._law.marginals[0].tail(upper)([np.asarray(x, float)], [])

    def _cdf(self, x: Array) -> Array:
        return self._share(x, upper=False)

    def _sf(self, x: Array) -> Array:
        return self._share(x, upper=True)

    def _ppf(self, q: Array) -> Array:
        return self._density.ppf(q)

    def _isf(self, q: Array) -> Array:
        return self._density._law.marginals[0].upper_quantile(np.ravel(q), []).reshape(np.shape(q))

    def _stats(self, moments: str = "mv") -> tuple[Any, ...]:
        return self._density.mean(), self._density.var() if set(moments) - {"m"} else None, None, None

    def _rvs(self, size: Any = None, random_state: Any = None) -> Array:
        return np.asarray(self._density.rvs(size, random_state)) + 0


class _Continuous(_Adapter, stats.rv_continuous):  # type: ignore[misc]
    def _logpdf(self, x: Array) -> Array:
        return self._log_density(x)

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._log_density(x))


class _Discrete(_Adapter, stats.rv_discrete):  # type: ignore[misc]
    def __new__(cls, *args: Any, **settings: Any) -> Any:
        return object.__new__(cls)

    def _logpmf(self, k: Array) -> Array:
        return self._log_density(k)

    def _pmf(self, k: Array) -> Array:
        return np.exp(self._log_density(k))


def frozen(density: Queries) -> Any:
    if density._law.has_atoms:
        raise UsageError(
            "A SciPy distribution cannot have both a density and point masses.",
            advice="Use `cdf`, `ppf` and `rvs` of the density itself.",
        )
    low, high = density.ppf([0.0, 1.0]).tolist()
    if not density.type.countable:
        return _Continuous(density, a=low, b=high, name="pdfc")()
    first, last = (end if math.isinf(end) else int(end) for end in (low + 1, high))
    return _Discrete(density, a=first, b=last, name="pdfc")()
