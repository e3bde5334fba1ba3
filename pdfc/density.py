"""A compiled density."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from pdfc.compiled import Compiled
from pdfc.explanation import Explanation, explain
from pdfc.queries import binding, points
from pdfc.queries.law import Law


class Density:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled = compiled
        self.raw, self.expr, self.report = compiled.raw, compiled.expr, compiled.report
        self.type, self.params = compiled.program.type, dict(compiled.program.params)

    @cached_property
    def _law(self) -> Law:
        return Law(self._compiled)

    def _inputs(self, z: Any, params: dict[str, Any]) -> list[Any]:
        binding.check_names(params, self.params, ())
        binding.check_complete(params, self.params)
        return [*points.flat_point(z, self.type), *self._law.arguments(params)]

    def pdf(self, z: Any, /, **params: Any) -> Any:
        return self._law.pdf(*self._inputs(z, params))

    __call__ = pdf

    def logpdf(self, z: Any, /, **params: Any) -> Any:
        return self._law.logpdf(*self._inputs(z, params))

    def pmf(self, z: Any, /, **params: Any) -> Any:
        return self._law.pmf(*self._inputs(z, params))

    def bind(self, /, **params: Any) -> Density:
        binding.check_names(params, self.params, ())
        return Density(binding.specialised(self._compiled, params))

    def explain(self) -> Explanation:
        return explain(self._compiled)
