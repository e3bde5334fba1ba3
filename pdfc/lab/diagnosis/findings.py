"""What a diagnosis finds."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from pdfc.egraph.report import StopReason
from pdfc.export.tables import Table
from pdfc.lab.results import Results
from pdfc.terms.terms import Term

Hindrance = Literal["condition", "factor", "bounds", "remainder"]
Status = Literal["fired", "not kept", "condition not proved", "never matched"]


@dataclass(frozen=True)
class NearEntry:
    """The entry of the table called `name` came near. `reason` says in words what of this `kind` stopped it."""

    name: str
    kind: Hindrance
    reason: str

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}"


@dataclass(frozen=True)
class OpenIntegral:
    """`integral` is as the table saw it, and `left` is the same as the left side of a rule.

    `values` has what the pattern variables stand for, and `known` the conditions on them that are proved there.
    If the integrand is a sum, `terms` has left sides for the first few of its terms that do not close alone.
    """

    integral: Term
    left: str
    values: Mapping[str, Term]
    known: tuple[str, ...]
    near: tuple[NearEntry, ...]
    terms: tuple[str, ...] = ()
    note: str | None = None

    def __str__(self) -> str:
        named = [f"{name} = {value}" for name, value in self.values.items() if name != f"?{value}"]
        lines = [self.left, *[f"with {', '.join(named)}"] * bool(named)]
        lines += [f"where {', '.join(self.known)}"] * bool(self.known)
        lines += [self.note] if self.note else []
        if self.terms:
            lines.append("Terms of its sum that do not close alone, and may diverge:")
            lines += [f"  {number}. {term}" for number, term in enumerate(self.terms, 1)]
        if self.near:
            lines += ["Entries that came near:", *(f"  {entry}" for entry in self.near)]
        return "\n  ".join(lines if self.near or self.note else [*lines, "No entry of the table came near."])


@dataclass(frozen=True)
class RuleUse:
    """What became of a rule that is not built in. `matches` and `fired` are as in a report."""

    name: str
    status: Status
    matches: int
    fired: int
    reason: str | None = None

    def __str__(self) -> str:
        counts = f" (matches: {self.matches}, fired: {self.fired})" if self.matches or self.fired else ""
        return f"{self.name}: {self.status}{counts}" + (f". {self.reason}" if self.reason else "")


class Diagnosis(Results[OpenIntegral]):
    """The integrals that stay in `result`, numbered from 1. `rules` has the user's own rules by name."""

    def __init__(
        self,
        result: Term,
        integrals: Iterable[OpenIntegral],
        rules: Iterable[RuleUse],
        stop_reason: StopReason,
    ) -> None:
        super().__init__((str(number), integral) for number, integral in enumerate(integrals, 1))
        self.result, self.stop_reason = result, stop_reason
        self.rules = {use.name: use for use in rules}

    def table(self) -> Table:
        """A row for each entry that came near an integral, and one for each of the user's rules."""
        rows: list[tuple[object, ...]] = []
        for number, found in enumerate(self, 1):
            head = (number, found.left, ", ".join(found.known) or None)
            rows += [(*head, None, "stays", found.note, None, None)] * bool(found.note or not found.near)
            rows += [(*head, None, "term", term, None, None) for term in found.terms]
            rows += [(*head, entry.name, entry.kind, entry.reason, None, None) for entry in found.near]
        rows += [
            (None, None, None, u.name, u.status, u.reason, u.matches, u.fired) for u in self.rules.values()
        ]
        columns = ("integral", "left", "known", "rule", "status", "reason", "matches", "fired")
        return Table(columns, rows, summary={"integrals": len(self), "stop reason": str(self.stop_reason)})

    def __str__(self) -> str:
        parts = [f"Integral {number} stays:\n  {found}" for number, found in enumerate(self, 1)]
        parts = parts or ["No integral stays."]
        if self.stop_reason is not StopReason.SATURATED:
            parts.append(f"The search stopped at its {self.stop_reason}, so larger `limits` may help.")
        if self.rules:
            parts.append("\n  ".join(["Your rules:", *map(str, self.rules.values())]))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
