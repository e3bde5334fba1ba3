"""Budgets for simplification, and the hard limits on input."""

from __future__ import annotations

from dataclasses import dataclass, fields

from pdfc.errors import UsageError

MAX_DEPTH = 10_000  # nested forms in a program, a density or a rule
MAX_TOKENS = 150_000  # names, numbers and operators in one text
MAX_DIGITS = 4_000  # of a literal, with its exponent written out
MAX_BITS = 100_000  # of a constant that is folded; a larger one stays a formula
MAX_FILE_BYTES = 16 * 2**20
MAX_TYPE_SCALARS = 2_500  # in one type; a few lets that each pair the last could make billions
MAX_SUBSTITUTED = 100_000  # distinct subterms that one substitution rebuilds
MAX_PRINTED_NODES = 2_000_000  # of a term that is printed without sharing

INTEGRALS_PER_BUDGET = 25  # see `Limits.steps`


@dataclass(frozen=True)
class Limits:
    """How much work simplification may do. Past a budget, the best term so far comes back."""

    nodes: int = 20_000  # in one e-graph
    iterations: int = 30  # of one saturation
    steps: int = 400_000  # rule applications, weighted by the size of their terms, per 25 integrals

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, int) or value < 0:
                raise UsageError(f"Limits.{field.name} must be a whole number of at least 0, not {value!r}.")
