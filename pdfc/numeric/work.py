"""One budget for a query that evaluates functions many times, as the search for a quantile does."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pdfc.numeric.quadrature.batches import Run

_SHARE_OF_A_RUN = 0.8  # so that one way to a value, if it fails, leaves some work for another
_query: ContextVar[Run | None] = ContextVar("query", default=None)


@contextmanager
def one_budget(points: int) -> Iterator[None]:
    """All the quadrature inside shares a budget, which grows with the number of points."""
    token = _query.set(_query.get() or Run(points))
    try:
        yield
    finally:
        _query.reset(token)


@contextmanager
def charged_run(points: int) -> Iterator[Run]:
    """A run whose work counts against that budget, if there is one. It has the tables of the earlier runs."""
    run, query = Run(points), _query.get()
    run.tables = (query or run).tables
    run.budget = granted = min(_SHARE_OF_A_RUN * run.budget, query.budget if query else math.inf)
    try:
        yield run
    finally:
        if query:
            query.budget -= granted - run.budget
