"""The terms that are equal to a compiled density."""

from __future__ import annotations

from numbers import Integral

from pdfc.compiler.compiled import Compiled, compile_program
from pdfc.errors import UsageError
from pdfc.extract import costs
from pdfc.simplifier.variants import variants
from pdfc.stack import deep_recursion
from pdfc.terms.terms import Term


def alternatives(compiled: Compiled, count: int) -> list[Term]:
    """A density that was not simplified has no e-graph, and so only its own term."""
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 0:
        raise UsageError(f"The number of alternatives must be a whole number of at least 0, not {count!r}.")
    options = compiled.options
    if count <= 1 or not options.simplify:
        return [compiled.expr][:count]
    _, trace = compile_program(compiled.program, options, explain=True)
    with deep_recursion():
        return variants(compiled.expr, trace.simplification, costs.model(options.cost), int(count))
