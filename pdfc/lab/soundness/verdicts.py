"""What a check finds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from pdfc.export.tables import Table
from pdfc.lab.results import Results
from pdfc.rewrites.rule import Rule
from pdfc.terms.terms import Term

Status = Literal["passed", "unsound", "untested"]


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
    """`samples` counts the cases in which the rule applied and both sides were compared."""

    rule: Rule = field(repr=False)
    status: Status
    samples: int
    counterexample: Counterexample | None = None

    @classmethod
    def after(cls, rule: Rule, samples: int, counterexample: Counterexample | None = None) -> Verdict:
        if counterexample is not None:
            return cls(rule, "unsound", samples + 1, counterexample)
        return cls(rule, "passed" if samples else "untested", samples)

    def __repr__(self) -> str:
        return f"{self.rule.name}: {self.status}" + (
            f" ({self.counterexample})" if self.counterexample else ""
        )


class Verdicts(Results[Verdict]):
    """One verdict for each rule, in order."""

    def __init__(self, verdicts: Iterable[Verdict]) -> None:
        super().__init__((verdict.rule.name, verdict) for verdict in verdicts)

    def having(self, status: Status) -> Verdicts:
        return Verdicts(verdict for verdict in self if verdict.status == status)

    def table(self) -> Table:
        return Table(
            ("rule", "group", "status", "samples", "counterexample"),
            [(v.rule.name, v.rule.group, v.status, v.samples, v.counterexample) for v in self],
            summary={
                "passed": len(self.having("passed")),
                "unsound": len(self.having("unsound")),
                "untested": len(self.having("untested")),
            },
        )
