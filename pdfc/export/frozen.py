"""A normalised law as a frozen distribution of `scipy.stats`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import stats

from pdfc.errors import UsageError
from pdfc.queries.averages import expect
from pdfc.queries.law import Law
from pdfc.queries.points import Array
from pdfc.terms.types import Type


class Queries(Protocol):
    """What SciPy's hooks ask of a density."""

    @property
    def type(self) -> Type: ...
    @property
    def _law(self) -> Law: ...
    @property
    def _data(self) -> list[Any]: ...
    def loglik(self, z: Any, /) -> Any: ...
    def ppf(self, q: Any, /) -> Any: ...
    def isf(self, q: Any, /) -> Any: ...
    def support(self) -> tuple[Any, Any]: ...
    def mean(self) -> Any: ...
    def var(self) -> Any: ...
    def std(self) -> Any: ...
    def moment(self, order: Any, /) -> Any: ...
    def entropy(self) -> Any: ...
    def rvs(self, size: Any, random_state: Any, /) -> Any: ...


class _Adapter:
    """SciPy's hooks, on a density that has no parameter left."""

    def __init__(self, density: Queries, **settings: Any) -> None:
        self._density = density
        super().__init__(**settings)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "density": self._density}  # type: ignore[misc]

    def _share(self, x: Array, upper: bool) -> Array:
        return self._density._law.marginals[0].tail(upper)([np.asarray(x, float)], self._density._data)

    def _cdf(self, x: Array) -> Array:
        return self._share(x, upper=False)

    def _sf(self, x: Array) -> Array:
        return self._share(x, upper=True)

    def _log_share(self, x: Array, upper: bool) -> Array:
        row = np.asarray(x, float).reshape(1, -1)
        return self._density._law.tails.logarithm(
            (0,), row, self._density._data, upper, normalised=True
        ).reshape(np.shape(x))

    def _logcdf(self, x: Array) -> Array:
        return self._log_share(x, upper=False)

    def _logsf(self, x: Array) -> Array:
        return self._log_share(x, upper=True)

    def _ppf(self, q: Array) -> Array:
        return self._density.ppf(q)

    def _isf(self, q: Array) -> Array:
        return self._density.isf(q)

    def _stats(self, moments: str = "mv") -> tuple[Any, ...]:
        density = self._density
        variance = density.var() if set(moments) - {"m"} else None
        skewness = self._standardised(3) if "s" in moments else None
        return density.mean(), variance, skewness, self._standardised(4) - 3 if "k" in moments else None

    def _standardised(self, order: int) -> Array:
        with np.errstate(all="ignore"):
            [central] = self._density._law.moments[0].central(order, self._density._data, 1)
            return central / np.float64(self._density.std()) ** order

    def _entropy(self) -> Any:
        return self._density.entropy()

    def std(self) -> Any:
        return np.float64(self._density.std())

    def moment(self, order: Any) -> Any:
        return np.float64(self._density.moment(order))

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        args: Any = (),
        loc: float = 0,
        scale: Any = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **settings: Any,
    ) -> Any:
        """SciPy's own looks for the mass near 0, and stops at a gap. Its settings for that are not needed."""
        if func is None and lb is None and ub is None:
            return np.float64(self._density.mean())
        low, high = -math.inf if lb is None else lb, math.inf if ub is None else ub
        return np.float64(
            expect(self._density._law, self._density._data, func or (lambda x: x), low, high, conditional)
        )

    def _rvs(self, size: Any = None, random_state: Any = None) -> Array:
        return np.asarray(self._density.rvs(size, random_state)) + 0


class _Continuous(_Adapter, stats.rv_continuous):  # type: ignore[misc]
    def _logpdf(self, x: Array) -> Array:
        return self._density.loglik(x)

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._density.loglik(x))


class _Discrete(_Adapter, stats.rv_discrete):  # type: ignore[misc]
    def __new__(cls, *args: Any, **settings: Any) -> Any:
        return object.__new__(cls)

    def expect(self, func: Any = None, args: Any = (), loc: float = 0, *rest: Any, **settings: Any) -> Any:
        return super().expect(func, args, loc, 1, *rest, **settings)  # SciPy passes no scale here

    def _logpmf(self, k: Array) -> Array:
        return self._density.loglik(k)

    def _pmf(self, k: Array) -> Array:
        return np.exp(self._density.loglik(k))


def frozen(density: Queries) -> Any:
    if density._law.has_atoms:
        raise UsageError(
            "A SciPy distribution cannot have both a density and point masses.",
            advice="Use `cdf`, `ppf` and `rvs` of the density itself.",
        )
    low, high = density.support()
    if not density.type.countable:
        return _Continuous(density, a=low, b=high, name="pdfc")()
    first, last = (end if math.isinf(end) else int(end) for end in (low, high))
    return _Discrete(density, a=first, b=last, name="pdfc")()
