"""The path from `d.logpdf(z, **params)` on plain numbers to the formula, with nothing in between."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pdfc.compiler.existence import Obstacle
from pdfc.numeric.codegen.array_code import definition, run_source
from pdfc.numeric.function import Function
from pdfc.queries.law import Law
from pdfc.queries.points import shape_of
from pdfc.terms.terms import Term

Shortcut = Callable[[Any, Mapping[str, Any]], float | None]

_PLAIN = {"real": {float, int}, "int": {int, float}, "bool": {bool}}
_NUMPY = {"real": {np.float64, np.int64}, "int": {np.int64, np.float64}, "bool": {np.bool_}}


def shortcut(law: Law, function: Function, bound: Mapping[str, Any]) -> Shortcut:
    """A function of the point and the parameters. It gives None for all that needs the general path."""
    result, parameters = law.compiled.result, law.compiled.parameters
    formula = function.scalar_formula()
    if not formula or any(x.type.kind not in _PLAIN for x in law.inputs) or shape_of(*bound.values()):
        return lambda z, params: None
    names = {x: f"x{at}" for at, x in enumerate(law.inputs)} | ({result[0]: "z"} if len(result) == 1 else {})
    scope: dict[str, Any] = {names[x]: bound[x.value] for x in parameters if x.value in bound}
    scope |= {f"plain_{kind}": types for kind, types in _PLAIN.items()}
    scope |= {f"numpy_{kind}": types for kind, types in _NUMPY.items()} | {"formula": formula}
    free = [x for x in parameters if x.value not in bound]
    lines = [f"if len(params) != {len(free)}: return None" if free else "if params: return None"]
    if len(result) > 1:
        lines += ["if type(z) is not tuple: return None", f"{', '.join(names[x] for x in result)} = z"]
    scope |= {f"name_of_{names[x]}": x.value for x in free}
    lines += [f"{names[x]} = params[name_of_{names[x]}]" for x in free]
    for x in (*result, *free):
        lines += _as_plain(names[x], x)
    for at, obstacle in enumerate(law.compiled.obstacles):
        variables = obstacle.mass.variables
        if any(x in free for x in variables):  # `bind` has checked the others
            scope[f"blocked{at}"] = _blocked(obstacle)
            lines.append(f"if blocked{at}({', '.join(names[x] for x in variables)}): return None")
    lines.append(f"return formula({', '.join(names[x] for x in law.inputs)})")
    body = ["try:", *(f"    {line}" for line in lines), "except (ArithmeticError, KeyError, ValueError):"]
    source = definition("shortcut", ["z", "params"], [*body, "    return None"])
    built: Shortcut = run_source(source, scope)["shortcut"]
    return built


def _as_plain(name: str, x: Term) -> list[str]:
    usual = {"real": "float", "int": "int", "bool": "bool"}[x.type.kind]
    return [
        f"if type({name}) is not {usual} and type({name}) not in plain_{x.type.kind}:",
        f"    if type({name}) not in numpy_{x.type.kind}: return None",
        f"    {name} = {name}.item()" if x.type.kind == "int" else f"    {name} = {usual}({name})",
    ]


def _blocked(obstacle: Obstacle) -> Callable[..., Any]:
    """True wherever the obstacle may stand, as a function of the variables of its mass."""
    variables = obstacle.mass.variables
    mass, names = Function(obstacle.mass, variables), [x.value for x in variables]
    if obstacle.needed:
        return lambda *values: not mass(*values) > 0
    if obstacle.mass.op == "bracket":  # any other mass might be positive, yet too small for a float
        return mass
    return lambda *values: obstacle.stands_at(dict(zip(names, values, strict=True)))
