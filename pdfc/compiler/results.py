"""The form of the paper, if there is one, for a deterministic result."""

from __future__ import annotations

from collections.abc import Callable

from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import ONE, Term, make, num, substitute, variables_in
from pdfc.terms.types import REAL, Type
from pdfc.terms.values import leaves_in

Fresh = Callable[[Type], Term]


def fixed(term: Term) -> Term:
    return make("Fixed", term)


def paper_form(value: Term, type_: Type, context: int, fresh: Fresh) -> Term | None:
    """`context` has a bit for each random variable in scope; everything else in `value` is fixed."""
    if "[]" in str(type_) and not all(leaf.op == "var" and leaf.mask & context for leaf in leaves_in(value)):
        return None
    if not value.mask & context:
        return make("Val", value) if type_.countable else None
    op, args = value.op, value.args
    drawn = [bool(arg.mask & context) for arg in args]
    if op == "var":
        return make("Var", value) if value.type == type_ else None
    if len(args) == 2 and all(drawn) and args[0].op == args[1].op == "var" and args[0] is not args[1]:
        if op == "pair" and value.type == type_:
            return make("Pair", *args)
        if op == "add" and args[0].type == args[1].type == type_:
            return make("AddParts", make("Pair", *args), fresh(type_))
    if drawn.count(True) == 1 and (form := _one_operand(value, drawn.index(True), type_, context, fresh)):
        return form
    variables = variables_in(value.mask & context)
    if (
        type_.countable
        and not type_.parts
        and op in OPERATORS
        and len(variables) == 1
        and variables[0] in args
    ):
        operand = fresh(variables[0].type)
        return make(
            "Discrete", substitute(value, {variables[0]: operand}), make("Var", variables[0]), operand
        )
    return None


def _one_operand(value: Term, at: int, type_: Type, context: int, fresh: Fresh) -> Term | None:
    op, other = value.op, value.args[1 - at] if len(value.args) == 2 else ONE
    scaling = type_ == REAL and other.op == "num" and other.value != 0
    if not (op in ("add", "sub", "neg") or (op in ("mul", "div", "exp") and scaling)):
        return None
    inner = paper_form(value.args[at], type_, context, fresh)
    if inner is None:
        return None
    match op, at:
        case "neg", _:
            return make("Minus", inner)
        case "exp", _:
            return make("Exp", inner)
        case "add", _:
            return make("Add", inner, fixed(other))
        case "sub", 0:
            return make("Add", inner, fixed(num(-other.value) if other.op == "num" else make("neg", other)))
        case "sub", 1:
            return make("Add", make("Minus", inner), fixed(other))
        case "div", 0:
            return make("Mult", inner, fixed(num(1 / other.value)))
        case "div", 1:
            inner = make("Inverse", inner)
    return inner if other is ONE else make("Mult", inner, fixed(other))


def carried_variable(form: Term) -> Term | None:
    """The variable under a chain of the forms that transform one operand."""
    while form.op in _CHAINED:
        form = form.args[form.op == "Discrete"]
    return form.args[0] if form.op == "Var" else None


def carrying(form: Term, program: Term) -> Term:
    """The chain with `program` in place of its variable."""
    if form.op == "Var":
        return program
    at = int(form.op == "Discrete")
    return form.with_args(
        [carrying(arg, program) if position == at else arg for position, arg in enumerate(form.args)]
    )


_CHAINED = ("Minus", "Exp", "Add", "Mult", "Inverse", "Discrete")
