"""One budget for a query that evaluates functions many times, as the search for a quantile does."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from pdfc.errors import LimitError
from pdfc.numeric.quadrature.batches import Run
from pdfc.numeric.special import Array

_SHARE_OF_A_RUN = 0.8  # so that one way to a value, if it fails, leaves some work for another
_SHARE_FOR_A_TRY = 0.1
_query: ContextVar[Run | None] = ContextVar("query", default=None)
_trying_down_to: ContextVar[float] = ContextVar("trying_down_to", default=math.inf)
_levels: ContextVar[Array | None] = ContextVar("levels", default=None)
_T = TypeVar("_T")
_CLEAR = 1e-3  # an error, as a share of the distance from a level


class CancelsError(Exception):
    """An integrand needs high precision, and another formula is to be tried first."""


@contextmanager
def one_budget(points: int) -> Iterator[None]:
    """All the quadrature inside shares a budget, which grows with the number of points."""
    token = _query.set(_query.get() or Run(points))
    try:
        yield
    finally:
        _query.reset(token)


@contextmanager
def at_most(share: float) -> Iterator[None]:
    """Inside `one_budget`: for a step that is quick where it succeeds, only this share of what is left."""
    query = _query.get()
    assert query is not None
    kept = query.budget * (1 - share)
    query.budget -= kept
    try:
        yield
    finally:
        query.budget += kept


@contextmanager
def in_floats(is_capped: bool) -> Iterator[None]:
    """Inside `one_budget`: a try that ends quietly, and costs nothing, if an integrand soon cancels.

    If it `is_capped`, it also ends quietly when it has spent a small share of the budget.
    """
    query = _query.get()
    assert query is not None
    budget = query.budget
    kept = budget * (1 - _SHARE_FOR_A_TRY) if is_capped else 0.0
    query.budget -= kept
    token = _trying_down_to.set(-math.inf if is_capped else budget * (1 - _SHARE_FOR_A_TRY))
    try:
        yield
    except CancelsError:
        query.budget = budget - kept
    except LimitError:
        if not is_capped:
            raise
    finally:
        query.budget += kept
        _trying_down_to.reset(token)


@contextmanager
def compared_with(levels: Array) -> Iterator[None]:
    """Inside, a value only has to show on which side of each level it lies, and roughly how far."""
    token = _levels.set(np.concatenate([[-math.inf], np.sort(levels), [math.inf]]))
    try:
        yield
    finally:
        _levels.reset(token)


def pay_once(thing: object, cost: float) -> bool:
    """For what a query has to build. It pays though an earlier one has built it, so both end alike."""
    query = _query.get()
    if query is None or thing in query.paid_for:
        return True
    if cost > query.budget:
        return False
    query.budget -= cost
    query.paid_for.add(thing)
    return True


def paced(step: Callable[..., _T], steps: int) -> Callable[..., _T]:
    """For a step that has to be taken so many times at least. It fails once the cheapest is too dear for that."""
    costs: list[float] = []

    def taken(*args: Any) -> _T:
        if (query := _query.get()) is None:
            return step(*args)
        if len(costs) > 1 and min(costs) * (steps - len(costs)) > query.budget:
            query.spend(math.inf)
        before, result = query.budget, step(*args)
        costs.append(before - query.budget)
        return result

    return taken


def is_clear(values: Array, errors: Array) -> Array:
    """Which values are good enough for that."""
    if (levels := _levels.get()) is None:
        return False
    above = np.clip(np.searchsorted(levels, values), 1, len(levels) - 1)
    return errors < _CLEAR * np.minimum(levels[above] - values, values - levels[above - 1])


def may_repair() -> bool:
    """Whether high precision may be tried on an integrand. It must not use up a whole query in vain."""
    query = _query.get()
    if query and query.budget > _trying_down_to.get():
        raise CancelsError
    return query is None or query.for_repairs > 0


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
            query.for_repairs -= granted - run.budget if run.repair else 0
