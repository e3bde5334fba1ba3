"""Values for parameters: checking them, and writing them into a program."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from pdfc.compiler.cautions import compiling_again
from pdfc.compiler.compiled import Compiled, compile_program
from pdfc.errors import Span, UsageError
from pdfc.frontend.program import Node, Program
from pdfc.queries.data import holds_arrays
from pdfc.queries.inputs import reals
from pdfc.queries.points import each, nested_point, shape_of
from pdfc.stack import deep_recursion
from pdfc.terms.names import did_you_mean, quote
from pdfc.terms.terms import Term, operator_bits, postorder, variables_in
from pdfc.terms.types import BOOL, INT, Type, has_array

_MAX_ORDER = 1000


def check_names(given: Collection[str], declared: Mapping[str, Type], bound: Collection[str]) -> None:
    for name in given:
        if name in bound:
            advice = "Leave it out, or use the density that `bind` was called on."
            raise UsageError(f"The parameter {quote(name)} is already bound.", advice=advice)
        if name not in declared:
            listed = f"Its parameters are {', '.join(declared)}." if declared else "It has none."
            advice = did_you_mean(name, declared) or listed
            raise UsageError(f"The density has no parameter {quote(name)}.", advice=advice)


def check_complete(given: Collection[str], declared: Mapping[str, Type], hint: str = "") -> None:
    if missing := [name for name in declared if name not in given]:
        names = ", ".join(map(quote, missing))
        raise UsageError(
            f"No value is given for the parameter{'s' * (len(missing) > 1)} {names}.",
            advice=f"Pass `{missing[0]}=...`, or fix it first with `bind`.{hint}",
        )


def parameter_value(name: str, value: Any, type_: Type, kept: bool) -> Any:
    """As the evaluators take it. One that is `kept` stays exact, and is safe from changes to the caller's."""
    if type(value) is float and type_.numeric:
        return value
    converted = nested_point(value, type_, f"The parameter {quote(name)}")
    if not kept:
        return as_floats(converted)
    return each(lambda leaf: leaf.copy() if isinstance(leaf, np.ndarray) else leaf, converted)


def order_of(value: Any) -> int:
    """The order of a moment."""
    order = reals(value, "The order of a moment")
    if order.ndim or not 0 <= order <= _MAX_ORDER or order != np.floor(order):
        raise UsageError(
            f"The order of a moment is one whole number from 0 to {_MAX_ORDER}, not {value!r:.80}."
        )
    return int(order)


def as_floats(value: Any) -> Any:
    return each(lambda leaf: float(leaf) if type(leaf) is Fraction else leaf, value)


def check_bound(compiled: Compiled, values: Mapping[str, Any]) -> None:
    """Refuse at once the values that no program could hold, or that leave no density."""
    program = compiled.program
    for name, value in values.items():
        if not shape_of(value) and not has_array(program.params[name]):
            _literal(name, value, program.params[name], program.body.span)
    for obstacle in compiled.obstacles:
        if all(variable.value in values for variable in obstacle.mass.variables):
            obstacle.check({name: as_floats(value) for name, value in values.items()})


def constants_among(values: Mapping[str, Any], density: Term) -> dict[str, Any]:
    """The values to write into the program: no arrays, and no floats that meet an equation only up to rounding.

    As decimals, three weights of 1/3 would not sum to 1.
    """
    from pdfc.numeric.function import Function
    from pdfc.numeric.multiprecision.evaluation import evaluate

    constants = {
        name: value for name, value in values.items() if not shape_of(value) and not holds_arrays(value)
    }
    numbers = {x: constants[x.value] for x in density.variables if x.value in constants and x.type.numeric}
    floats = sum(x.mask for x, value in numbers.items() if type(value) is float)
    for part in postorder(density, using=operator_bits("eq", "ne")) if floats else ():
        if part.op in ("eq", "ne") and part.mask & floats and all(x in numbers for x in part.variables):
            rounded = Function(part, part.variables)(*[float(numbers[x]) for x in part.variables])
            for x in variables_in(part.mask & floats) if bool(rounded) != evaluate(part, numbers) else ():
                constants.pop(x.value, None)
    return constants


def with_constants(program: Program, constants: Mapping[str, Any]) -> Program:
    """The program with a literal in the place of some parameters."""

    def visit(node: Node) -> Node:
        if node.op == "var" and node.value in constants:
            return _literal(node.value, constants[node.value], node.type, node.span)
        return Node(node.op, tuple([visit(arg) for arg in node.args]), node.value, node.type, node.span)

    params = {name: type_ for name, type_ in program.params.items() if name not in constants}
    with deep_recursion():
        return Program(program.text, params, visit(program.body))


def _literal(name: str, value: Any, type_: Type, span: Span) -> Node:
    """A float means its shortest decimal, as in a program built in Python."""
    if type_.kind == "unit":
        return Node("unit", (), None, type_, span)
    if type_.kind == "pair":
        parts = [_literal(name, part, t, span) for part, t in zip(value, type_.parts, strict=True)]
        return Node("pair", tuple(parts), None, type_, span)
    if type_.kind == "sum":
        op, side, at = ("inl", value.left, 0) if value.is_left else ("inr", value.right, 1)
        return Node(op, (_literal(name, side, type_.parts[at], span),), None, type_, span)
    if isinstance(value, Rational) or math.isfinite(value):
        number = Fraction(value) if isinstance(value, Rational) else Fraction(repr(value))
        if type_ == BOOL and number in (0, 1):
            return Node("true" if number else "false", (), None, type_, span)
        if type_ != BOOL and (type_ != INT or number.denominator == 1):
            return Node("num", (), number, type_, span)
    wanted = {"bool": "true or false", "int": "a whole number", "real": "a finite number"}[type_.kind]
    raise UsageError(f"The parameter {quote(name)} must be {wanted}, not {value}.")


def specialised(compiled: Compiled, values: Mapping[str, Any]) -> Compiled:
    """Compiled afresh, so that the formula, the report and the explanation are all of one program."""
    with compiling_again():
        return compile_program(with_constants(compiled.program, values), compiled.options)[0]


def with_mass_one(compiled: Compiled) -> Compiled:
    with compiling_again():
        return compile_program(compiled.program, replace(compiled.options, normalize=True))[0]
