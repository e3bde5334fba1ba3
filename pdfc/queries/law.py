"""The functions of one compiled program, each built on first use."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from pdfc.compiled import Compiled
from pdfc.engine.logspace import to_log_space
from pdfc.numeric.function import Function
from pdfc.syntax.terms import ZERO, Term


class Law:
    """The functions take the components of the result, then the parameters in the order of declaration."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled = compiled
        self.inputs = (*compiled.result, *compiled.parameters)
        self.has_atoms = compiled.atoms is not ZERO

    def arguments(self, values: Mapping[str, Any]) -> list[Any]:
        """The values of the parameters in order, once it is sure that they leave a density."""
        for obstacle in self.compiled.obstacles:
            obstacle.check(values)
        return [values[name] for name in self.compiled.program.params]

    def logarithm(self, term: Term) -> Function:
        return Function(to_log_space(term, self.compiled.options.rules), self.inputs, log=True)

    @cached_property
    def pdf(self) -> Function:
        return Function(self.compiled.expr, self.inputs)

    @cached_property
    def logpdf(self) -> Function:
        return self.logarithm(self.compiled.expr)

    @cached_property
    def pmf(self) -> Function:
        countable = self.compiled.program.type.countable
        return self.pdf if countable else Function(self.compiled.atoms, self.inputs)
