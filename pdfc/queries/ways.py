"""Several ways to compute one number. The first that can vouch for its value gives it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, Protocol

from pdfc.errors import AccuracyWarning, LimitError
from pdfc.numeric.function import INTEGRAL_TOLERANCE, Function
from pdfc.numeric.work import in_floats, one_budget, pay_once
from pdfc.terms.terms import Term

# Values, and the largest relative error among those that miss their tolerance; 0 if none does.
Doubted = tuple[Any, float]
_COST_OF_MORE = 25_000_000  # of deriving the other ways, in the units of `Run`


class Way(Protocol):
    def quietly(self, *values: Any) -> Doubted: ...


class Ways:
    """A term becomes a function of the `inputs` when it is first needed. `more` terms are derived only then."""

    def __init__(
        self,
        ways: Sequence[Term | Way],
        inputs: Sequence[Term],
        log: bool = False,
        more: Callable[[], Sequence[Term]] | None = None,
    ) -> None:
        self._ways, self._inputs, self._log, self._more = list(ways), inputs, log, more
        self._functions: dict[Term, Function] = {}
        self._is_alone = len(ways) == 1 and more is None
        self._has_choice = isinstance(ways[0], Term) and bool(ways[0].integrals) and not self._is_alone

    def __iter__(self) -> Iterator[Way]:
        for way in self._ways:
            yield self._function(way) if isinstance(way, Term) else way
        for term in self._more() if self._more and pay_once(self._more, _COST_OF_MORE) else ():
            if term not in self._ways:
                yield self._function(term)

    def _function(self, term: Term) -> Function:
        if term not in self._functions:
            self._functions[term] = Function(term, self._inputs, log=self._log)
        return self._functions[term]

    def __call__(self, *values: Any) -> Any:
        first = next(iter(self))
        if self._is_alone and isinstance(first, Function):
            return first(*values)
        result, doubt = self.quietly(*values)
        warn_of(doubt)
        return result

    def quietly(self, *values: Any) -> Doubted:
        return self.best(lambda way: way.quietly(*values), _largest(values))

    def best(self, task: Callable[[Way], Doubted], points: int) -> Doubted:
        """The task by one way after another, until there is no doubt or their shared budget is spent."""
        found: list[Doubted] = []
        errors: list[LimitError] = []
        with one_budget(points):
            for way in self:
                try:
                    is_choice = self._has_choice and not (found or errors)
                    found.append((is_choice and self._in_floats(task)) or task(way))
                except LimitError as error:
                    errors.append(error)
                if found and not found[-1][1]:
                    break
        if not found:
            raise errors[0]
        return min(found, key=lambda pair: pair[1])

    def _in_floats(self, task: Callable[[Way], Doubted]) -> Doubted | None:
        """By the first way or, if its integrand cancels, by another. That is far quicker than high precision."""
        for at, way in enumerate(self):
            with in_floats(is_capped=at > 0):
                found = task(way)
                if not (at and found[1]):
                    return found
        return None


class Later:
    """A way that is built only if it is needed."""

    def __init__(self, build: Callable[[], Way]) -> None:
        self._build = cache(build)

    def quietly(self, *values: Any) -> Doubted:
        return self._build().quietly(*values)


def _largest(values: Sequence[Any]) -> int:
    return max([getattr(value, "size", 1) for value in values], default=1)


def warn_of(doubt: float) -> None:
    if doubt:
        size = f"may be {doubt:.1g}" if doubt < 1 else "may be as large as the value"
        message = f"This query did not reach a relative error of {INTEGRAL_TOLERANCE:g}: it {size}."
        warnings.warn(message, AccuracyWarning, stacklevel=5)
