"""A language with the functions and distributions that a rule set declares."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from pdfc.terms.declared import Declared
from pdfc.terms.grammar import Dialect, Function


def with_declared(dialect: Dialect, declarations: Iterable[Declared]) -> Dialect:
    """Only programs draw."""
    own = {
        declared.name: _call_of(declared)
        for declared in declarations
        if declared.point is None or dialect.noun == "program"
    }
    return replace(dialect, functions={**dialect.functions, **own}) if own else dialect


def _call_of(declared: Declared) -> Function:
    count, names = len(declared.parameters), ", ".join(x.value for x in declared.parameters)
    if declared.point is None:
        return Function(declared, count, parameters=names)
    return Function("draw", count, value=declared.distribution, parameters=names)
