"""Writes a program that was built in Python as text."""

from __future__ import annotations

from collections.abc import Callable

from pdfc.errors import TypingError
from pdfc.frontend.graph import Vertex
from pdfc.frontend.sharing import place_lets, too_large
from pdfc.limits import MAX_DEPTH
from pdfc.stack import deep_recursion
from pdfc.terms.declared import distribution_named
from pdfc.terms.grammar import ATOM, COMPARISON, INFIX, NOT, OPEN, POWER, SIGN, SUM
from pdfc.terms.names import NameSupply, quote
from pdfc.terms.types import Type

_LINE_WIDTH = 100

Written = tuple[str, int]  # text, and its level of precedence


def write_program(root: Vertex) -> str:
    if root.op == "text":
        return str(root.value.whole)
    root, lets = place_lets(root)
    params = _parameters(root)
    writer = _Writer(lets, NameSupply(params))
    if params:
        writer.heads.append(f"param {', '.join(f'{name}: {type_}' for name, type_ in params.items())} in")
    with deep_recursion():
        result = writer.write(root, OPEN)
    lines = [*writer.heads, result]
    return ("\n" if sum(map(len, lines)) > _LINE_WIDTH else " ").join(lines)


def write_form(vertex: Vertex) -> Written:
    """A small form that binds nothing. What it uses twice is written twice."""
    writer = _Writer({}, NameSupply())
    return _FORMS[vertex.op](writer, vertex)


def _parameters(root: Vertex) -> dict[str, Type]:
    """The parameters in the order of their first use."""
    params: dict[str, Type] = {}
    seen, stack = set(), [root]
    while stack:
        vertex = stack.pop()
        if vertex in seen:
            continue
        seen.add(vertex)
        stack += reversed(vertex.args)
        declared = [vertex.value] if vertex.op == "param" else []
        for name, type_ in vertex.value.params.items() if vertex.op == "text" else declared:
            if params.setdefault(name, type_) != type_:
                cause = f"The parameter {quote(name)} has two types, {params[name]} and {type_}."
                raise TypingError(cause, advice="Give it one type, or use two names.")
    return params


class _Writer:
    """`heads` are the `let`s and `observe`s that start the branch being written."""

    def __init__(self, lets: dict[Vertex, list[Vertex]], supply: NameSupply) -> None:
        self.heads: list[str] = []
        self._lets = lets
        self._supply = supply
        self._names: dict[Vertex, str] = {}
        self._count = 0
        self._depth = 0

    def write(self, vertex: Vertex, loosest: int) -> str:
        if name := self._names.get(vertex):
            return name
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise too_large()
        for shared in self._lets.get(vertex, ()):
            value = self.write(shared, OPEN)
            self.heads.append(f"let {self._name(shared)} = {value} in")
        text, level = _FORMS[vertex.op](self, vertex)
        self._depth -= 1
        return text if level >= loosest else f"({text})"

    def _name(self, vertex: Vertex) -> str:
        self._count += 1
        self._names[vertex] = self._supply.take(f"x{self._count}")
        return self._names[vertex]

    def _branch(self, vertex: Vertex) -> str:
        outer, self.heads = self.heads, []
        result = self.write(vertex, OPEN)
        inner, self.heads = self.heads, outer
        return " ".join([*inner, result])

    def _literal(self, vertex: Vertex) -> Written:
        return vertex.value.text, vertex.value.level

    def _param(self, vertex: Vertex) -> Written:
        return vertex.value[0], ATOM

    def _escaped(self, vertex: Vertex) -> Written:
        raise TypingError(
            "The variable of a loop, or of a case of `match`, is used outside that loop or case.",
            advice="Use it only in what its function returns.",
        )

    def _fail(self, vertex: Vertex) -> Written:
        return f"fail({vertex.value})" if vertex.value else "fail", ATOM

    def _text(self, vertex: Vertex) -> Written:
        return vertex.value.body, OPEN

    def _apply(self, vertex: Vertex) -> Written:
        pattern, body = vertex.value
        return f"let {pattern} = {self.write(vertex.args[0], OPEN)} in {body}", OPEN

    def _call(self, vertex: Vertex) -> Written:
        return f"{vertex.value}({', '.join([self.write(arg, OPEN) for arg in vertex.args])})", ATOM

    def _draw(self, vertex: Vertex) -> Written:
        arguments = ", ".join([self.write(arg, OPEN) for arg in vertex.args])
        return f"{distribution_named(vertex.value).written}({arguments})", ATOM

    def _infix(self, vertex: Vertex) -> Written:
        infix, (left, right) = INFIX[vertex.op], vertex.args
        return f"{self.write(left, infix.left)} {infix.symbol} {self.write(right, infix.right)}", infix.level

    def _compare(self, vertex: Vertex) -> Written:
        left, right = vertex.args
        return f"{self.write(left, SUM)} {vertex.value} {self.write(right, SUM)}", COMPARISON

    def _negation(self, vertex: Vertex) -> Written:
        return f"-{self.write(vertex.args[0], POWER)}", SIGN

    def _not(self, vertex: Vertex) -> Written:
        return f"not {self.write(vertex.args[0], NOT)}", NOT

    def _tuple(self, vertex: Vertex) -> Written:
        parts = [self.write(vertex.args[0], OPEN)]
        rest = vertex.args[1]
        while rest.op == "pair" and rest not in self._names and rest not in self._lets:
            parts.append(self.write(rest.args[0], OPEN))
            rest = rest.args[1]
        return f"({', '.join(parts)}, {self.write(rest, OPEN)})", ATOM

    def _if(self, vertex: Vertex) -> Written:
        condition, chosen, other = vertex.args
        return (
            f"if {self.write(condition, OPEN)} then {self._branch(chosen)} else {self._branch(other)}",
            OPEN,
        )

    def _match(self, vertex: Vertex) -> Written:
        scrutinee, x, left, y, right = vertex.args
        head = f"match {self.write(scrutinee, OPEN)} with"
        return f"{head} inl {self._case(x, left)} | inr {self._case(y, right)}", OPEN

    def _case(self, variable: Vertex, body: Vertex) -> str:
        text = f"{self._name(variable)} -> {self._branch(body)}"
        del self._names[variable]
        return text

    def _index(self, vertex: Vertex) -> Written:
        return f"{self.write(vertex.args[0], ATOM)}[{self.write(vertex.args[1], OPEN)}]", ATOM

    def _array(self, vertex: Vertex) -> Written:
        return f"[{', '.join([self.write(arg, OPEN) for arg in vertex.args])}]", ATOM

    def _each(self, vertex: Vertex) -> Written:
        array, element, body = vertex.args[:3]
        source = self.write(array, OPEN)
        name = self._name(element)
        text = f"[{self._branch(body)} for {name} in {source}]"
        del self._names[element]
        return text, ATOM

    def _loop(self, vertex: Vertex) -> Written:
        start, array, state, element, body = vertex.args[:5]
        first, source = self.write(start, OPEN), self.write(array, OPEN)
        text = f"loop {self._name(state)} = {first} for {self._name(element)} in {source} do {self._branch(body)}"
        del self._names[state], self._names[element]
        return text, OPEN

    def _observe(self, vertex: Vertex) -> Written:
        observed = self.write(vertex.args[0], OPEN)
        law = f" ~ {self._branch(vertex.args[1])}" if vertex.op == "weigh" else ""
        self.heads.append(f"observe {observed}{law} in")
        return self._body(vertex)

    def _body(self, vertex: Vertex) -> Written:
        body = vertex.args[-1]
        return self.write(body, OPEN), ATOM if body in self._names or body.op in ("call", "draw") else OPEN


_FORMS: dict[str, Callable[[_Writer, Vertex], Written]] = {
    "literal": _Writer._literal,
    "param": _Writer._param,
    "bound": _Writer._escaped,
    "fail": _Writer._fail,
    "text": _Writer._text,
    "apply": _Writer._apply,
    "compare": _Writer._compare,
    "neg": _Writer._negation,
    "not": _Writer._not,
    "pair": _Writer._tuple,
    "if": _Writer._if,
    "match": _Writer._match,
    "index": _Writer._index,
    "array": _Writer._array,
    "each": _Writer._each,
    "loop": _Writer._loop,
    "call": _Writer._call,
    "draw": _Writer._draw,
    **dict.fromkeys(("observe", "weigh"), _Writer._observe),
    **dict.fromkeys(("named", "let"), _Writer._body),
    **dict.fromkeys(INFIX, _Writer._infix),
}
