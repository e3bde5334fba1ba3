"""Checks on what was extracted, independent of how it was found."""

from __future__ import annotations

from pdfc.terms.names import OwnName
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import BINDERS, INF, INTEGRALS, NEG_INF, REDUCTIONS, Term, postorder
from pdfc.terms.types import Type, join

# The sorts of the arguments of the forms over data, by position.
_SORTS = {
    **{op: {1: "int", 2: "int", 3: "bool" if op == "all" else "number"} for op in REDUCTIONS},
    "array": {1: "int"},
    "loop": {3: "int"},
    "iterate": {2: "int", 5: "number", 6: "number"},
}


def fault_in(term: Term, original: Term) -> str | None:
    """Why `term` cannot stand for `original`, if it cannot.

    After `x - x` joins `0`, the class of `0` holds a term with x in it, in scope or not.
    """
    if term.mask & ~original.mask:
        return f"`{next(v for v in term.variables if not original.has(v))}` is out of scope"
    if join(term.type, original.type) is None:
        return f"it has type {term.type}, not {original.type}"
    return next((fault for part in postorder(term) if (fault := _local_fault(part))), None)


def _has_sort(type_: Type, sort: str) -> bool:
    return "any" in (sort, type_.kind) or (type_.numeric if sort in ("number", "int") else type_.kind == sort)


def _local_fault(term: Term) -> str | None:
    op, args = term.op, term.args
    if any(args[at].op != "var" for at, _ in BINDERS.get(op, ())):
        return f"`{op}` binds something that is no variable"
    bounds = args[1:3] if op in ("integral", "sum", "root") else ()
    if term is not NEG_INF and any(arg in (INF, NEG_INF) for arg in args if arg not in bounds):
        return "`inf` stands outside a bound"
    if op in INTEGRALS and not _has_sort(args[-1].type, "number"):
        return "an integrand is not a number"
    for at, sort in _SORTS.get(op, {}).items():
        if not _has_sort(args[at].type, sort):
            return f"an operand of `{op}` has the wrong type"
    if op == "loop" and any(join(args[0].type, state.type) is None for state in (args[2], args[4])):
        return "the states of a loop differ in type"
    if op == "iterate" and any(join(args[0].type, point.type) is None for point in args[3:5]):
        return "the points of `iterate` differ in type"
    if op in OPERATORS and not all(map(_has_sort, (arg.type for arg in args), OPERATORS[op].operands)):
        return f"an operand of `{op}` has the wrong type"
    if isinstance(op, OwnName) and not all(_has_sort(arg.type, "number") for arg in args):
        return f"an operand of `{op}` has the wrong type"
    if op in ("if", "eq", "ne") and join(args[-2].type, args[-1].type) is None:
        return f"the sides of `{op}` differ in type"
    return None
