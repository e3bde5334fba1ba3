"""Code that works for any term, integrals included: it does not overflow, and bounds its own error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdfc.numeric import incomplete, special
from pdfc.numeric.build import absolute, all_of, choose, conjuncts, forms_of, linear_parts, minus, plus, times
from pdfc.numeric.codegen.array_code import Statements, definition, run_source
from pdfc.numeric.codegen.demand import demands
from pdfc.numeric.codegen.expansion import guarded
from pdfc.numeric.codegen.guards import Guards
from pdfc.numeric.codegen.rounding import EPSILON, Rounding
from pdfc.numeric.codegen.scaling import Scaler
from pdfc.numeric.quadrature import batches, ends, integrals, roots, series, tables
from pdfc.numeric.quadrature.gaps import envelope
from pdfc.numeric.quadrature.knots import KnotFinder
from pdfc.numeric.quadrature.symmetries import symmetry
from pdfc.terms.operators import HIGHER
from pdfc.terms.terms import ONE, TRUE, ZERO, Term, make, nesting, num, postorder, replaced, summed
from pdfc.terms.types import REAL

RUNTIME = (special, batches, roots, ends, integrals, series, tables, incomplete)
_METHODS = {"integral": "integrate", "sum": "add_up", "root": "solve"}
# What one operation on an array costs, in additions.
_COSTS = {"exp": 3, "ln": 3, "power": 6, "gammaln": 15, "log_ndtr": 25, "erf": 15, "erfc": 15, "digamma": 15}
_COSTS |= {"log_rising": 150, "log_expint": 150, "log_besseli": 300, "log_besselk": 300}
_COSTS |= {"log_gammainc": 800, "log_gammaincc": 800, "log_betainc": 2500}
_COSTS |= {name: 1500 if "hyp" in name else 150 for name in HIGHER} | {"log_expi": 300}
_NESTING_FOR_TABLES = 3  # two levels are quick without
_COST_OF_A_POINT = 40  # what the quadrature itself does with each value


def runtime_names() -> dict[str, Any]:
    return {"np": np} | {name: value for module in RUNTIME for name, value in vars(module).items()}


class ScaledCode:
    """`lines` leave the value and a bound on its error in `results`, given `run` and the inputs' `names`.

    They call the `definitions`. `bodies` has the term and the variables behind each integrand's name.
    `wide` code is slower, and holds for variables of any size.
    """

    def __init__(
        self, term: Term, names: dict[Term, str], log: bool, readable: bool = False, wide: bool = False
    ) -> None:
        self.definitions: list[str] = []
        self.bodies: dict[str, tuple[Term, Sequence[Term]]] = {}
        self._readable = readable
        self._finder = KnotFinder()
        self._uses_tables = nesting(term) >= _NESTING_FOR_TABLES
        self.is_wide = wide or self._uses_tables  # whose variable may be a product of many
        self._scaler = Scaler(self._call, self.is_wide)
        self._bound = [part.args[0] for part in postorder(term) if part.op == "integral"]  # innermost first
        self._calls: dict[Term, Term] = {}
        self._guards = Guards()
        self._rounding = Rounding(self._guards.ranges)
        self._count = 0
        statements = Statements(self._on_demand(term, self.outputs(term, log)), names, callee=_callee)
        self.lines, self.results = statements.lines, statements.results
        self._names = names
        self.length = sum(source.count("\n") for source in self.definitions)  # in lines

    def outputs(self, term: Term, log: bool) -> list[Term]:
        value = self._plain(term)
        return [
            value,
            times(num(EPSILON), Rounding(self._guards.ranges, log=log, scaled=True).carried(value)),
        ]

    def load(self) -> dict[str, Any]:
        """The definitions, and `evaluate(run, *inputs)` for the lines."""
        main = definition(
            "evaluate", ["run", *self._names.values()], [*self.lines, f"return {', '.join(self.results)}"]
        )
        return run_source("\n".join([*self.definitions, main]), runtime_names())

    def _plain(self, term: Term) -> Term:
        return self._guards.apply(self._scaler.plain(term))

    def _error(self, value: Term) -> Term:
        return times(num(EPSILON), self._rounding.carried(value))

    def _on_demand(self, term: Term, outputs: Sequence[Term]) -> list[Term]:
        """The outputs for a term, with each call told where its value is needed."""
        narrowed = {}
        for integral, condition in demands(term).items():
            if condition is not TRUE and integral in self._calls:
                index, _, *free = self._calls[integral].args
                narrowed[self._calls[integral]] = make("call", index, self._plain(condition), *free)
        return [replaced(output, narrowed) if narrowed else output for output in outputs]

    def _triple(self, body: Term) -> list[Term]:
        """The mantissa, the exponent and the error."""
        scaled = self._scaler.scaled(body)
        mantissa, exponent = self._guards.apply(scaled.mantissa), self._guards.apply(scaled.exponent)
        error = plus(
            self._rounding.carried(mantissa), times(absolute(mantissa), self._rounding.carried(exponent))
        )
        return self._on_demand(body, [mantissa, exponent, times(num(EPSILON), error)])

    def _define(self, name: str, outputs: Sequence[Term], x: Term | None, free: Sequence[Term]) -> str:
        names = {variable: f"v{at}" for at, variable in enumerate(free)}
        names = {x: "x"} | names if x else names
        statements = Statements(outputs, names, [x] if x and not self._readable else [], callee=_callee)
        lines = [*statements.lines, f"return {', '.join(statements.results)}"]
        self.definitions.append(definition(name, ["run", *names.values()], lines))
        return name

    def _call(self, integral: Term) -> Term:
        self._count += 1
        index, free = self._count, integral.variables
        x, low, high, body = integral.args
        knots = None if integral.op == "root" else self._finder.knots(integral)
        if knots and integral.op == "integral":
            body = _without_blurred_edges(body, x, knots.support)
        triple = self._triple(body)
        fields = [self._define(f"body_{index}", triple, x, free)]
        self.bodies[fields[0]] = body, (x, *free)
        points = [self._plain(point) for point in (low, high, *(knots.points if knots else ()))]
        fields.append(self._define(f"knots_{index}", points, None, free))
        if knots and knots.support is not TRUE:
            fields.append(
                "support=" + self._define(f"support_{index}", [self._plain(knots.support)], x, free)
            )
        if knots and knots.crossings:
            crossings = [self._plain(g) for g in knots.crossings]
            functions = [
                self._define(f"crossing_{index}_{at}", [g, self._error(g)], x, free)
                for at, g in enumerate(crossings)
            ]
            fields.append(f"crossings=[{', '.join(functions)}]")
            fields.append(f"cost_of_crossings={max(_cost([g, self._error(g)]) for g in crossings)}")
        if knots and integral.op == "sum" and knots.irregular:
            fields.append("irregular=True")
            if bound := envelope(body, x):
                fields.append("envelope=" + self._define(f"body_{index}_0", self._triple(bound), x, free))
        if integral.op == "integral" and (low.uses("erfinv") or high.uses("erfinv")):
            error = summed(self._error(self._plain(end)) for end in (low, high) if end.uses("erfinv"))
            fields.append("error_of_bounds=" + self._define(f"knots_{index}_1", [error], None, free))
        if body.uses("erfinv"):
            fields.append("zeros_may_be_lost=True")
        fields.append(f"cost={_cost(triple)}")
        if integral.op == "integral" and _may_have_pole(body, x):
            fields.append("singular=True")
        parameters = ["run", "needed", *(f"v{at}" for at in range(len(free)))]
        arguments = ", ".join(["run", f"Problem({', '.join(fields)})", *parameters[1:]])
        method, layout = _METHODS[integral.op], self._layout(integral, index)
        call = f"tabulated({method}, {layout}, {arguments})" if layout else f"{method}({arguments})"
        self.definitions.append(definition(f"part_{index}", parameters, [f"return {call}"]))
        self._calls[integral] = make("call", num(index), TRUE, *free)
        return self._calls[integral]

    def _layout(self, integral: Term, index: int) -> str | None:
        """The source for the layout of a table in the variable of the nearest integral around this one."""
        free = integral.variables
        u = next((x for x in self._bound if x in free), None)
        if not self._uses_tables or integral.op == "root" or u is None:
            return None
        found = {v: symmetry(integral, u, v) for v in free if v is not u and v.type == REAL}
        if any(v in self._bound and not way for v, way in found.items()):
            return None
        if (points := self._finder.knots_of_value(integral, u)) is None:
            return None
        knots = self._define(f"knots_{index}_0", [self._plain(p) for p in (ZERO, ZERO, *points)], None, free)
        return f"Layout({free.index(u)}, {knots}, {[way for way in found.values() if way]})"


def _without_blurred_edges(body: Term, x: Term, support: Term) -> Term:
    """Without conditions like `x + y < z` that the knots see to. Rounding would put their jump beside its knot."""
    condition, value = guarded(body, ZERO)

    def is_blurred(part: Term) -> bool:
        terms = linear_parts(minus(*part.args)) if part.op in ("lt", "le") else {}
        return len(terms) > 2 and [term for term in terms if term.has(x)] == [x]

    blurred = set(filter(is_blurred, conjuncts(support)))
    return choose(all_of(part for part in conjuncts(condition) if part not in blurred), value, ZERO)


def _cost(outputs: Sequence[Term]) -> float:
    operations = sum(
        _COSTS.get(part.op, 1) * (1 + 2 * _has_large_shape(part)) for part in postorder(*outputs) if part.args
    )
    return round(0.5 + operations / (2 * _COST_OF_A_POINT), 1)


def _has_large_shape(term: Term) -> bool:
    """Where SciPy's incomplete function gives way to an integral."""
    shapes = term.args[:-1] if term.op in ("log_gammainc", "log_gammaincc", "log_betainc") else ()
    return any(abs(linear_parts(shape).get(ONE, ZERO.value)) > incomplete.LARGE_SHAPE for shape in shapes)


def _callee(call: Term) -> str:
    return f"part_{call.args[0].value}"


def _may_have_pole(body: Term, x: Term) -> bool:
    for part in postorder(body):
        if part.op == "div" and not part.args[1].has(x):
            continue
        if part.op == "power" and part.args[1].op == "num" and part.args[1].value > 0:
            continue
        forms = forms_of(part.op)
        if part.has(x) and (part.op in _METHODS or (forms and forms.domain != "true")):
            return True
    return False
