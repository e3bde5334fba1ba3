"""What `fit` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pdfc.export.tables import Table

if TYPE_CHECKING:
    from pdfc.queries.fitting import Maximum


class Fit(dict[str, Any]):
    """The estimates by name. `print` shows them as a table, with their standard errors.

    `stderr` is by name too. `cov` is a matrix in the order of the table's rows. Both are NaN for an estimate on a
    boundary, or one that the data leave open.
    """

    def __init__(self, found: Maximum) -> None:
        super().__init__(found.estimates)
        self.stderr: dict[str, Any] = found.stderr
        self.cov: np.ndarray[Any, Any] = found.cov
        self.loglik: float = found.loglik
        self.aic: float = 2 * len(found.notes) - 2 * found.loglik
        self.converged: bool = found.converged
        self._notes = found.notes

    def table(self) -> Table:
        """A row for each number, with `records()`, `to_json()` and `to_csv()`."""
        return self._table(lambda value: value, {"log-likelihood": self.loglik, "AIC": self.aic})

    def _table(self, written: Any, facts: dict[str, Any]) -> Table:
        estimates, errors = (
            np.hstack([part[name] for name in self.stderr]).tolist() for part in (self, self.stderr)
        )
        rows = [
            (label, written(estimate), None if np.isnan(error) else error, note)
            for (label, note), estimate, error in zip(self._notes.items(), estimates, errors, strict=True)
        ]
        columns = ["parameter", "estimate", "stderr", "note"][: 3 + any(self._notes.values())]
        return Table(
            columns, [row[: len(columns)] for row in rows], summary=facts | {"converged": self.converged}
        )

    def _shown(self) -> Table:
        """Likelihoods are compared by their differences, so they keep their decimals."""
        return self._table(_Estimate, {"log-likelihood": f"{self.loglik:.3f}", "AIC": f"{self.aic:.3f}"})

    def __str__(self) -> str:
        is_intact = self.keys() >= self.stderr.keys()
        return str(self._shown()) if is_intact else repr(self)

    def _repr_html_(self) -> str | None:
        return self._shown()._repr_html_() if self.keys() >= self.stderr.keys() else None


class _Estimate(float):
    """It prints with more digits than the other numbers of a table."""

    def __format__(self, spec: str) -> str:
        return f"{float(self):.6g}"
