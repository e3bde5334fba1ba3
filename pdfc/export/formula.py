"""What `Density.formula` returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pdfc.export.rounded import check_digits, worked_out
from pdfc.export.typesetting import latex
from pdfc.queries.formulas import Formulas
from pdfc.queries.law import Law
from pdfc.terms.printer import show
from pdfc.terms.terms import TRUE, Term


@dataclass(frozen=True, repr=False)
class Formula:
    """`expr` is right where `condition` holds and, if it `may_diverge`, the moment exists."""

    expr: Term
    condition: Term
    may_diverge: bool
    _inputs: Sequence[Term]

    def text(self, digits: int | None = None) -> str:
        """With its condition. With `digits`, numbers are rounded to decimals of that many."""
        return self._written(show, digits, " where ", ", if it exists")

    def latex(self, digits: int | None = None) -> str:
        """The same as LaTeX, without dollar signs."""
        return self._written(latex, digits, " \\quad \\text{where } ", "\\text{, if it exists}")

    def _written(
        self, write: Callable[[Term, int | None], str], digits: int | None, where: str, exists: str
    ) -> str:
        if digits is not None:
            check_digits(digits)
        formula = write(worked_out(self.expr) if digits else self.expr, digits)
        condition = "" if self.condition is TRUE else where + write(self.condition, digits)
        return formula + condition + exists * self.may_diverge

    def __repr__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def to_sympy(self) -> Any:
        """`expr` as a SymPy expression. It is NaN where the condition fails."""
        import sympy

        from pdfc.export.symbolic import to_sympy

        value = to_sympy(self.expr, [x for x in self._inputs if self.expr.has(x)])
        if self.condition is TRUE:
            return value
        holds = to_sympy(self.condition, [x for x in self._inputs if self.condition.has(x)])
        return sympy.Piecewise((value, holds), (sympy.nan, True))


def formulas_of(law: Law, query: str) -> list[Formula]:
    if query in ("cdf", "sf"):
        found = [Formulas(law).tail(upper=query == "sf")]
    elif query == "mass":
        found = [Formulas(law).mass()]
    else:
        if not law.measure.inputs:
            law.require_mass([])
        found = [Formulas(law).moment(at, query) for at in range(len(law.marginals))]
    return [Formula(*part[:3], (*part.variables, *law.measure.inputs)) for part in found]
