"""What the queries need to know about programs and values that have arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pdfc.compiler.survey import nodes_of
from pdfc.frontend.program import Program
from pdfc.numeric.arrays import Arrays, readings
from pdfc.queries.points import each
from pdfc.terms.types import has_array


def uses_arrays(program: Program) -> bool:
    """Each form for data takes an array or gives one, so this finds them all."""
    return any(has_array(node.type) for node in nodes_of(program.body))


def holds_arrays(value: Any) -> bool:
    leaves: list[Any] = []
    each(leaves.append, value)
    return any(isinstance(leaf, Arrays) for leaf in leaves)


def count_readings(values: Sequence[Any]) -> int:
    """How many numbers the arrays among some evaluators' values hold for one point."""
    counts: list[int] = []
    each(lambda leaf: counts.append(readings(leaf)), tuple(values))
    return sum(counts)
