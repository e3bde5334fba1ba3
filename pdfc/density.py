"""A compiled density."""

from __future__ import annotations

from typing import Any

from pdfc.compiled import Compiled
from pdfc.explanation import Explanation, explain
from pdfc.numeric.function import Function


class Density:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled = compiled
        self.raw, self.expr, self.report = compiled.raw, compiled.expr, compiled.report
        self.type, self.params = compiled.program.type, dict(compiled.program.params)

    def pdf(self, z: Any, /, **params: Any) -> Any:
        compiled = self._compiled
        for obstacle in compiled.obstacles:
            obstacle.check(params)
        function = Function(self.expr, [*compiled.result, *compiled.parameters])
        return function(*(z if len(compiled.result) > 1 else [z]), *[params[name] for name in self.params])

    def explain(self) -> Explanation:
        return explain(self._compiled)
