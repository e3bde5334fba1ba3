"""Prints a term in the density language, so that the text parses back to the same value and text."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, Protocol

from pdfc.errors import LimitError
from pdfc.limits import MAX_PRINTED_NODES
from pdfc.stack import deep_recursion
from pdfc.terms.grammar import ATOM, COMPARISON, INFIX, NOT, OPEN, OR, POWER, PRODUCT, SIGN, SUM
from pdfc.terms.names import OwnName, is_name
from pdfc.terms.operators import CHAINS, OPERATORS
from pdfc.terms.types import Type

_RELATIONS = {op: (OPERATORS[op].symbol or "").split() for op in ("lt", "le", "eq", "ne", *CHAINS)}
_LEVELS = (
    {op: infix.level for op, infix in INFIX.items()}
    | dict.fromkeys(_RELATIONS, COMPARISON)
    | dict.fromkeys(("let", "if", "match", "loop"), OPEN)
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


def show(term: Node, digits: int | None = None) -> str:
    """With `digits`, numbers are rounded to decimals, so the text is only for reading."""
    if term.size > MAX_PRINTED_NODES:
        raise LimitError(
            f"The term has more than {MAX_PRINTED_NODES:,} nodes when its shared parts are written out.",
            advice='It can still be evaluated. To print it, compile with `cost="dag"`.',
        )
    printer = _Printer(term, digits)
    with deep_recursion():
        printer.write(term, OPEN)
    return "".join(printer.pieces)


def listed_elements(array: Node) -> list[Any]:
    """Those of an array that names each of two or more; else none."""
    if array.op != "array":
        return []
    position, count, body = array.args
    elements: list[Any] = []
    while body.op == "if" and (test := body.args[0]).op == "eq" and test.args[0] is position:
        if test.args[1].op != "num" or test.args[1].value != len(elements):
            return []
        elements.append(body.args[1])
        body = body.args[2]
    elements.append(body)
    is_whole = count.op == "num" and count.value == len(elements) > 1
    return elements if is_whole and not any(element.has(position) for element in elements) else []


def write_integer(value: int) -> str:
    """`str(value)`, without Python's limit on the number of digits."""
    return str(value) if value.bit_length() < 300 else str(Decimal(value))


def write_decimal(value: Fraction, digits: int) -> str:
    """An int that may be a count stays whole."""
    if value.denominator == 1 and abs(value) < 10 ** max(digits, 9):
        return str(value)
    context = Context(prec=digits)
    rounded = context.divide(Decimal(value.numerator), Decimal(value.denominator)).normalize(context)
    return format(rounded, "f" if -5 < rounded.adjusted() < digits else "e").replace("+", "")


def _level(term: Node, digits: int | None) -> int:
    if term.op == "num":
        return PRODUCT if term.value.denominator != 1 and not digits else SIGN if term.value < 0 else ATOM
    return _LEVELS.get(term.op, ATOM)


def _legible(name: str) -> str:
    name = str(name)  # that of a declared distribution
    if is_name(name.removeprefix("?")) or (name[:1] == "?" and name[1:].isidentifier()):
        return name
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)
    return f"{plain}_" if is_name(f"{plain}_") else f"v{plain}"


def part_names(variable: Node, body: Node) -> list[str] | None:
    """Names for the parts of a loop's state, if it is a tuple that `body` uses only through its parts."""
    count, rest = 1, variable.type
    while rest.kind == "pair":
        count, rest = count + 1, rest.parts[1]
    if count == 1 or variable.value[0] == "?":
        return None
    names = [name for name in variable.value.split("_") if not name.isdigit()]
    if not (2 <= len(names) <= count and all(map(is_name, names))):
        stem = _legible(variable.value).replace("_", "")
        names = [f"{stem if is_name(stem) else 's'}{position + 1}" for position in range(count)]
    seen, stack = set(), [body]
    while stack:
        term = stack.pop()
        if term is variable:
            return None
        if term not in seen and term.has(variable):
            seen.add(term)
            whole, path = _projected(term)
            if whole is not variable or _position(path, len(names)) is None:
                stack += _scoped_args(term, variable)
    return names


def _scoped_args(term: Node, variable: Node) -> Sequence[Node]:
    """The arguments in which `variable` is the one from outside."""
    if term.op in ("let", "loop") and term.args[0] is variable:
        return term.args[1:-1]
    return term.args


def _projected(term: Node) -> tuple[Node, list[str]]:
    """What a chain of projections starts from, and the projections from there."""
    path = []
    while term.op in ("fst", "snd"):
        path.append(term.op)
        term = term.args[0]
    return term, path[::-1]


def _position(path: list[str], count: int) -> int | None:
    """Which part of a tuple of `count` the projections give, if they give exactly one."""
    if path == ["snd"] * (count - 1):
        return count - 1
    if 0 < len(path) < count and path == [*["snd"] * (len(path) - 1), "fst"]:
        return len(path) - 1
    return None


def _pattern(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"({', '.join(names)})"


class _Printer:
    """A variable keeps its name unless another one of that name is needed in its scope.

    One that is written as a tuple pattern has a name for each part.
    """

    def __init__(self, term: Node, digits: int | None) -> None:
        self._digits = digits
        self.pieces: list[str] = []
        self._names: dict[Node, Sequence[str]] = {}
        self._holders: dict[str, Node] = {}
        self._in_pattern = False
        free = term.variables
        for variable in free:
            if _legible(variable.value) == variable.value:
                self._holders.setdefault(variable.value, variable)
        for variable in free:
            self._enter(variable, [self._name_for(variable, term)])

    def _is_needed(self, name: str, variable: Node, scope: Node) -> bool:
        holder = self._holders.get(name, variable)
        return holder is not variable and scope.has(holder)

    def _name_for(self, variable: Node, scope: Node, taken: Sequence[str] = ()) -> str:
        name = stem = _legible(variable.value)
        suffix = 0
        while name in taken or self._is_needed(name, variable, scope):
            suffix += 1
            name = f"{stem}_{suffix}"
        return name

    def _names_for_state(self, variable: Node, scope: Node) -> list[str]:
        names: list[str] = []
        for stem in part_names(variable, scope) or ():
            name, suffix = stem, 0
            while name in names or self._is_needed(name, variable, scope):
                suffix += 1
                name = f"{stem}{suffix}"
            names.append(name)
        return names or [self._name_for(variable, scope)]

    def _enter(self, variable: Node, names: Sequence[str]) -> None:
        self._names[variable] = names
        self._holders.update(dict.fromkeys(names, variable))
        self._in_pattern |= names[0][0] == "?"

    def _scoped(self, text: str, body: Node, bound: Mapping[Node, Sequence[str]]) -> None:
        outer_names = {variable: self._names[variable] for variable in bound if variable in self._names}
        outer_holders = {name: self._holders.get(name) for names in bound.values() for name in names}
        for variable, names in bound.items():
            self._enter(variable, names)
        self._after(text, body)
        self._names.update(outer_names)
        for name, holder in outer_holders.items():
            if holder:
                self._holders[name] = holder
            else:
                del self._holders[name]

    def write(self, term: Node, loosest: int) -> None:
        bracketed = _level(term, self._digits) < loosest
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
        if self._digits:
            self.pieces.append(write_decimal(value, self._digits))
            return
        self.pieces.append(write_integer(value.numerator))
        if value.denominator != 1:
            self.pieces.append(f"/{write_integer(value.denominator)}")

    def _variable(self, term: Node) -> None:
        self.pieces.append(self._names[term][0])

    def _projection(self, term: Node) -> None:
        whole, path = _projected(term)
        names = self._names.get(whole, ())
        position = _position(path, len(names))
        if position is None:
            self._call(term)
        else:
            self.pieces.append(names[position])

    def _index(self, term: Node) -> None:
        self.write(term.args[0], ATOM)
        self._after("[", term.args[1])
        self.pieces.append("]")

    def _call(self, term: Node) -> None:
        self.pieces.append("()" if term.op == "unit" else str(term.op))
        for position, arg in enumerate(term.args):
            self._after(", " if position else "(", arg)
        if term.args:
            self.pieces.append(")")
        elif isinstance(term.op, OwnName):
            self.pieces.append("()")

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
        is_state = value.op == "loop"
        names = self._names_for_state(variable, body) if is_state else [self._name_for(variable, body)]
        self._after(f"let {_pattern(names)} = ", value)
        self._scoped(" in ", body, {variable: names})

    def _match(self, term: Node) -> None:
        self._after("match ", term.args[0])
        for words, (variable, body) in ((" with inl", term.args[1:3]), (" | inr", term.args[3:])):
            name = self._name_for(variable, body)
            self._scoped(f"{words} {name} -> ", body, {variable: [name]})

    def _integral(self, term: Node) -> None:
        variable, *bounds, body = term.args
        name = self._name_for(variable, body)
        in_rule = self._in_pattern or name[0] == "?"
        word = "sum" if term.op == "tally" and not in_rule else term.op
        self.pieces.append(f"{word}({name}" if bounds else f"integral({name}: {variable.type}")
        for bound in bounds:
            self._after(", ", bound)
        self._scoped(", ", body, {variable: [name]})
        self.pieces.append(")")

    def _array(self, term: Node) -> None:
        turn, count, body = term.args
        if elements := listed_elements(term):
            for at, element in enumerate(elements):
                self._after(", " if at else "[", element)
            self.pieces.append("]")
            return
        name = self._name_for(turn, body)
        self._scoped("[", body, {turn: [name]})
        self._after(f" for {name} in range(", count)
        self.pieces.append(")]")

    def _loop(self, term: Node) -> None:
        state, turn, start, count, body = term.args
        names = self._names_for_state(state, body)
        name = self._name_for(turn, body, names)
        self._after(f"loop {_pattern(names)} = ", start, OR)
        self._after(f" for {name} in range(", count)
        self._scoped(") do ", body, {state: names, turn: [name]})

    def _iterate(self, term: Node) -> None:
        z, turn, count, at, x, first, step = term.args
        z_name, x_name = self._name_for(z, step), self._name_for(x, first)
        turn_name = self._name_for(turn, step, [z_name])
        self._after(f"iterate({z_name}, {turn_name}, ", count)
        self._after(", ", at)
        self._scoped(f", {x_name}, ", first, {x: [x_name]})
        self._scoped(", ", step, {z: [z_name], turn: [turn_name]})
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
    "index": _Printer._index,
    "array": _Printer._array,
    "loop": _Printer._loop,
    "iterate": _Printer._iterate,
    **dict.fromkeys(("fst", "snd"), _Printer._projection),
    **dict.fromkeys(("tally", "product", "mean", "maximum", "all"), _Printer._integral),
    **dict.fromkeys(INFIX, _Printer._infix),
    **dict.fromkeys(_RELATIONS, _Printer._relation),
    **dict.fromkeys(("total", "integral", "sum", "root"), _Printer._integral),
}
