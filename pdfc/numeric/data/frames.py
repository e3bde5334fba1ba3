"""Where a term is evaluated: some rows, with values for the variables at each.

A reduction makes a frame with a row for each of its cells. A subterm is computed in the outermost frame that
has all its variables, so what is free of an index is computed once.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pdfc.errors import LimitError
from pdfc.numeric.data.values import Value, at_rows
from pdfc.numeric.quadrature.batches import Run
from pdfc.numeric.special import Array
from pdfc.terms.terms import Term

_T = TypeVar("_T")


@dataclass
class Call:
    """The state of one evaluation."""

    compute: Callable[[Term, Frame], Value]
    plans: dict[object, Any]  # what does not depend on the values; it lasts as long as the function
    run: Run
    is_repairing: bool = False  # whether single values that have cancelled go to high precision
    cells: int = 0
    has_drifted: bool = False  # whether rounding has changed a loop's result, which a comparison would hide

    def planned(self, create: Callable[..., _T], *args: Any) -> _T:
        """Two threads may both make a plan; the results are alike, so either may stay."""
        if (key := (create, *args)) not in self.plans:
            self.plans[key] = create(*args)
        plan: _T = self.plans[key]
        return plan

    def require(self, work: float) -> None:
        if not work < self.run.budget:
            raise LimitError(
                "The sums, products and loops of this query have too many terms to evaluate.",
                advice="Check the parameters that give their lengths, or ask for fewer points at once.",
            )

    def spend(self, cells: float, cost: float = 1.0) -> None:
        self.require(cells * cost)
        self.run.budget -= cells * cost
        self.cells += int(cells)


class Frame:
    """`count` rows. Row r lies within row `owner[r]` of the `outer` frame."""

    def __init__(
        self, call: Call, variables: Mapping[Term, Value], outer: Frame | None = None, owner: Array = (0,)
    ) -> None:
        self.call, self.count = call, len(owner)
        self.kept: dict[object, Any] = {}  # for what is derived from this frame's values
        self._variables, self._outer, self._owner = variables, outer, owner
        self._known = dict(variables)
        self._mask = sum(variable.mask for variable in variables)
        is_single = self.count == 1 and not (outer and outer.varying)
        # The variables of this frame and those around it, from the first that has several rows.
        self.varying: int = 0 if is_single or not outer else outer.varying | self._mask

    def within(self, owner: Array, variables: Mapping[Term, Value]) -> Frame:
        return Frame(self.call, variables, self, owner)

    def only(self, rows: Array) -> Frame:
        variables = {variable: at_rows(value, rows) for variable, value in self._variables.items()}
        return Frame(self.call, variables, self._outer, np.asarray(self._owner)[rows])

    def home(self, mask: int) -> Frame:
        """The outermost frame that has these variables."""
        frame = self
        while frame._outer and not mask & frame._mask:
            frame = frame._outer
        return frame

    def value(self, term: Term) -> Value:
        if term not in self._known:
            if self._outer and not term.mask & self._mask:
                self._known[term] = at_rows(self._outer.value(term), self._owner)
            elif not term.mask and term.op in ("array", "loop") and self.count == 1:
                self._known[term] = self._constant(term)
            else:
                self._known[term] = self.call.compute(term, self)
        return self._known[term]

    def _constant(self, term: Term) -> Value:
        """It is kept for later calls, which count its cells all the same, so that they take the same way."""
        call, cells, had_drifted = self.call, self.call.cells, self.call.has_drifted
        if term not in call.plans:
            call.has_drifted = False
            value = call.compute(term, self)
            call.plans[term] = value, call.cells - cells, call.has_drifted
        value, spent, has_drifted = call.plans[term]
        call.cells, call.has_drifted = cells + spent, had_drifted or has_drifted
        return value

    def floats(self, term: Term) -> Array:
        """The value of a number at each row."""
        return np.broadcast_to(self.value(term).floats(), self.count)
