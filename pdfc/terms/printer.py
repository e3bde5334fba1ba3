"""Prints a term in the density language, so that the text parses back to the same value and text."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol

from pdfc.errors import LimitError
from pdfc.limits import MAX_PRINTED_NODES
from pdfc.stack import deep_recursion
from pdfc.terms.grammar import ATOM, COMPARISON, INFIX, NOT, OPEN, POWER, PRODUCT, SIGN, SUM
from pdfc.terms.names import is_name
from pdfc.terms.operators import CHAINS, OPERATORS
from pdfc.terms.types import Type

_RELATIONS = {op: (OPERATORS[op].symbol or "").split() for op in ("lt", "le", "eq", "ne", *CHAINS)}
_LEVELS = (
    {op: infix.level for op, infix in INFIX.items()}
    | dict.fromkeys(_RELATIONS, COMPARISON)
    | dict.fromkeys(("let", "if", "match"), OPEN)
    | {"not": NOT, "neg": SIGN}
)
_SPELLINGS = {op: infix.symbol if infix.level > SUM else f" {infix.symbol} " for op, infix in INFIX.items()}


class Node(Protocol):
    """What the printer needs of a term. Terms print themselves through it, so it cannot import them."""

    op: str
    value: Any
    type: Type
    size: int
    mask: int

    @property
    def args(self) -> Sequence[Node]: ...
    @property
    def variables(self) -> Sequence[Node]: ...
    def has(self, variable: Any) -> bool: ...


def show(term: Node) -> str:
    if term.size > MAX_PRINTED_NODES:
        raise LimitError(
            f"The term has more than {MAX_PRINTED_NODES:,} nodes when its shared parts are written out.",
            advice='It can still be evaluated. To print it, compile with `cost="dag"`.',
        )
    printer = _Printer(term)
    with deep_recursion():
        printer.write(term, OPEN)
    return "".join(printer.pieces)


def write_integer(value: int) -> str:
    """`str(value)`, without Python's limit on the number of digits."""
    return str(value) if value.bit_length() < 300 else str(Decimal(value))


def _level(term: Node) -> int:
    if term.op == "num":
        return PRODUCT if term.value.denominator != 1 else SIGN if term.value < 0 else ATOM
    return _LEVELS.get(term.op, ATOM)


def _legible(name: str) -> str:
    if is_name(name.removeprefix("?")) or (name[:1] == "?" and name[1:].isidentifier()):
        return name
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)
    return f"{plain}_" if is_name(f"{plain}_") else f"v{plain}"


class _Printer:
    """A variable keeps its name unless another one of that name is needed in its scope."""

    def __init__(self, term: Node) -> None:
        self.pieces: list[str] = []
        self._names: dict[Node, str] = {}
        self._holders: dict[str, Node] = {}
        self._in_pattern = False
        free = term.variables
        for variable in free:
            if _legible(variable.value) == variable.value:
                self._holders.setdefault(variable.value, variable)
        for variable in free:
            self._enter(variable, self._name_for(variable, term))

    def _name_for(self, variable: Node, scope: Node) -> str:
        name = stem = _legible(variable.value)
        suffix = 0
        while (holder := self._holders.get(name, variable)) is not variable and scope.has(holder):
            suffix += 1
            name = f"{stem}_{suffix}"
        return name

    def _enter(self, variable: Node, name: str) -> None:
        self._names[variable], self._holders[name] = name, variable
        self._in_pattern |= name[0] == "?"

    def _scoped(self, variable: Node, name: str, body: Node) -> None:
        outer_name, outer_holder = self._names.get(variable), self._holders.get(name)
        self._enter(variable, name)
        self.write(body, OPEN)
        if outer_name:
            self._names[variable] = outer_name
        if outer_holder:
            self._holders[name] = outer_holder
        else:
            del self._holders[name]

    def write(self, term: Node, loosest: int) -> None:
        bracketed = _level(term) < loosest
        if bracketed:
            self.pieces.append("(")
        _WRITERS.get(term.op, _Printer._call)(self, term)
        if bracketed:
            self.pieces.append(")")

    def _after(self, text: str, term: Node, loosest: int = OPEN) -> None:
        self.pieces.append(text)
        self.write(term, loosest)

    def _number(self, term: Node) -> None:
        value: Fraction = term.value
        self.pieces.append(write_integer(value.numerator))
        if value.denominator != 1:
            self.pieces.append(f"/{write_integer(value.denominator)}")

    def _variable(self, term: Node) -> None:
        self.pieces.append(self._names[term])

    def _call(self, term: Node) -> None:
        self.pieces.append("()" if term.op == "unit" else term.op)
        for position, arg in enumerate(term.args):
            self._after(", " if position else "(", arg)
        if term.args:
            self.pieces.append(")")

    def _infix(self, term: Node) -> None:
        infix, (left, right) = INFIX[term.op], term.args
        self.write(left, infix.left)
        # `x*3/4` has the value of `x*(3/4)`, but as a pattern it would match other terms.
        bare = term.op == "mul" and right.op == "num" and not self._in_pattern
        self._after(_SPELLINGS[term.op], right, PRODUCT if bare else infix.right)

    def _relation(self, term: Node) -> None:
        symbols, operands = _RELATIONS[term.op], term.args
        if term.op in ("lt", "le") and not operands[0].mask and operands[1].mask:
            symbols, operands = [symbols[0].replace("<", ">")], operands[::-1]
        self.write(operands[0], SUM)
        for symbol, operand in zip(symbols, operands[1:], strict=True):
            self._after(f" {symbol} ", operand, SUM)

    def _negation(self, term: Node) -> None:
        self._after("-", term.args[0], POWER)

    def _not(self, term: Node) -> None:
        self._after("not ", term.args[0], NOT)

    def _bracket(self, term: Node) -> None:
        self._after("[", term.args[0])
        self.pieces.append("]")

    def _tuple(self, term: Node) -> None:
        separator = "("
        while term.op == "pair":
            self._after(separator, term.args[0])
            separator, term = ", ", term.args[1]
        self._after(separator, term)
        self.pieces.append(")")

    def _if(self, term: Node) -> None:
        for word, arg in zip(("if ", " then ", " else "), term.args, strict=True):
            self._after(word, arg)

    def _let(self, term: Node) -> None:
        variable, value, body = term.args
        name = self._name_for(variable, body)
        self._after(f"let {name} = ", value)
        self.pieces.append(" in ")
        self._scoped(variable, name, body)

    def _match(self, term: Node) -> None:
        self._after("match ", term.args[0])
        for words, (variable, body) in ((" with inl", term.args[1:3]), (" | inr", term.args[3:])):
            name = self._name_for(variable, body)
            self.pieces.append(f"{words} {name} -> ")
            self._scoped(variable, name, body)

    def _integral(self, term: Node) -> None:
        variable, *bounds, body = term.args
        name = self._name_for(variable, body)
        self.pieces.append(f"{term.op}({name}" if bounds else f"integral({name}: {variable.type}")
        for bound in bounds:
            self._after(", ", bound)
        self.pieces.append(", ")
        self._scoped(variable, name, body)
        self.pieces.append(")")


_WRITERS: dict[str, Callable[[_Printer, Node], None]] = {
    "num": _Printer._number,
    "var": _Printer._variable,
    "neg": _Printer._negation,
    "not": _Printer._not,
    "bracket": _Printer._bracket,
    "pair": _Printer._tuple,
    "if": _Printer._if,
    "let": _Printer._let,
    "match": _Printer._match,
    **dict.fromkeys(INFIX, _Printer._infix),
    **dict.fromkeys(_RELATIONS, _Printer._relation),
    **dict.fromkeys(("total", "integral", "sum", "root"), _Printer._integral),
}
