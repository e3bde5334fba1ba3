"""Writes out the abbreviations in a typed program."""

from __future__ import annotations

from dataclasses import replace

from pdfc.errors import Span
from pdfc.frontend.folding import folded, known
from pdfc.frontend.program import Node
from pdfc.frontend.reading import read_formula
from pdfc.terms.definitions import ABBREVIATIONS
from pdfc.terms.names import NameSupply
from pdfc.terms.terms import Term, var
from pdfc.terms.types import INT, REAL


def written_out(name: str, operands: list[Node], span: Span, names: NameSupply) -> Node:
    """An operand that the formula repeats gets a `let`, so that it is drawn once."""
    formula = read_formula(ABBREVIATIONS[name].formula)
    values, bindings = {}, []
    for letter, operand in zip("ab", operands, strict=False):
        if not _is_plain(operand) and _count(formula, letter) > 1:
            bindings.append((names.invent("t"), operand))
            operand = Node("var", (), bindings[-1][0], operand.type, operand.span)
        values[letter] = operand
    result = _node(formula, values, span)
    for variable, value in reversed(bindings):
        result = Node("let", (value, result), variable, result.type, span)
    return result


def _is_plain(node: Node) -> bool:
    """A name, or arithmetic on constants such as `2*pi`."""
    return node.op == "var" or _is_constant(node)


def _is_constant(node: Node) -> bool:
    return node.op in ("num", "pi", "add", "sub", "mul", "div", "neg") and all(map(_is_constant, node.args))


def _copy(node: Node) -> Node:
    """A program is a tree."""
    return replace(node, args=tuple([_copy(arg) for arg in node.args]))


def _count(term: Term, letter: str) -> int:
    return int(term.value == letter) + sum(_count(arg, letter) for arg in term.args)


def _node(term: Term, values: dict[str, Node], span: Span) -> Node:
    if term.op == "var":
        return _copy(node) if _is_plain(node := values[term.value]) else node
    args = [_node(arg, values, span) for arg in term.args]
    type_ = term.with_args([var("operand", arg.type) for arg in args]).type
    if term.op == "if":
        args[1:] = [replace(arg, type=REAL) if arg.op == "num" and type_ != INT else arg for arg in args[1:]]
        if (holds := known(folded(args[0]))) is not None:
            return args[1 if holds else 2]
    return Node(term.op, tuple(args), term.value, type_, span)
