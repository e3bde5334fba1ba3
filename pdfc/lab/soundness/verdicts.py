"""What a check or a proof finds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Self

from pdfc.export.tables import Table
from pdfc.lab.results import Results
from pdfc.rewrites.rule import Rule
from pdfc.terms.terms import Term

Status = Literal["passed", "unsound", "untested", "proved", "unknown"]


@dataclass(frozen=True)
class Counterexample:
    """With `values` for its variables, a rule fails as `finding` says. `program` is where it was applied."""

    finding: str
    values: Mapping[str, Term] = field(default_factory=dict)
    program: str | None = None

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {value}" for name, value in self.values.items())
        return ": ".join(
            part for part in (self.program and f"`{self.program}`", values, self.finding) if part
        )

    __repr__ = __str__


@dataclass(frozen=True)
class Verdict:
    """`samples` counts the cases in which the rule applied and both sides were compared.

    `method` is that of a proof. `reason` says why a rule is untested or unknown, or what a proved one restates.
    """

    rule: Rule = field(repr=False)
    status: Status
    samples: int
    counterexample: Counterexample | None = None
    method: str | None = None
    reason: str | None = None

    @classmethod
    def refuted(cls, rule: Rule, samples: int, counterexample: Counterexample) -> Verdict:
        return cls(rule, "unsound", samples + 1, counterexample)

    @classmethod
    def after(cls, rule: Rule, samples: int, if_none: str) -> Verdict:
        return cls(rule, "passed", samples) if samples else cls(rule, "untested", 0, reason=if_none)

    def __repr__(self) -> str:
        detail = self.counterexample or self.reason or self.method
        return f"{self.rule.name}: {self.status}" + (f" ({detail})" if detail else "")


class Verdicts(Results[Verdict]):
    """One verdict for each rule, in order."""

    def __init__(self, verdicts: Iterable[Verdict]) -> None:
        super().__init__((verdict.rule.name, verdict) for verdict in verdicts)

    def having(self, status: Status) -> Self:
        return type(self)(verdict for verdict in self if verdict.status == status)

    def table(self) -> Table:
        return self._table(("passed", "unsound", "untested"), ["samples", "counterexample"])

    def _table(self, statuses: tuple[Status, ...], columns: list[str]) -> Table:
        columns += ["reason"] * ("reason" not in columns and any(verdict.reason for verdict in self))
        return Table(
            ("rule", "group", "status", *columns),
            [(v.rule.name, v.rule.group, v.status, *(getattr(v, name) for name in columns)) for v in self],
            summary={status: len(self.having(status)) for status in statuses},
        )


class ProofVerdicts(Verdicts):
    def table(self) -> Table:
        return self._table(("proved", "unsound", "unknown"), ["method", "counterexample", "reason"])
