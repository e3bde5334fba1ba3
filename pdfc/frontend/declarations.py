"""Reads `function f(x) = body` and `distribution D(a): type = density where conditions`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from pdfc.errors import LimitError, ParseError, Span, TypingError
from pdfc.frontend.checker import PROGRAMS
from pdfc.frontend.dialects import with_declared
from pdfc.frontend.inference import Inference
from pdfc.frontend.parser import Parser
from pdfc.frontend.reading import DENSITIES, TermBuilder
from pdfc.frontend.shapes import NUMBER, TRUTH
from pdfc.terms.calculus import FORMS
from pdfc.terms.declared import Declared, unfolded
from pdfc.terms.grammar import Syntax
from pdfc.terms.names import CONSTANTS, did_you_mean, quote
from pdfc.terms.operators import LOGARITHMIC, PREDICATES
from pdfc.terms.terms import TRUE, chain, var
from pdfc.terms.types import BOOL, INT, REAL, Type

_DECLARATIONS = replace(DENSITIES, noun="declaration")
_BUILT_IN = {
    *DENSITIES.functions,
    *PROGRAMS.functions,
    *PREDICATES,
    *FORMS,
    *CONSTANTS,
    "tally",
    "loop",
    "for",
}
_FORMATS = {
    "function": "Write `function name(x, y) = formula`.",
    "distribution": "Write `distribution Name(a, b): real = its density at z where conditions`.",
}
_POINT = "z"
_MAX_NODES = 20_000  # of a definition with the functions that it calls written out


def read_declaration(source: Span, earlier: Iterable[Declared]) -> tuple[Declared, Span]:
    """What `source` declares, and the place of its name. It may call `earlier` functions. Needs `deep_recursion`."""
    return _Reader(source, earlier).declaration()


class _Reader:
    def __init__(self, source: Span, earlier: Iterable[Declared]) -> None:
        self._parser = Parser(source, with_declared(_DECLARATIONS, earlier))
        self._kind = self._parser.expect("name")[1]
        self._format = _FORMATS[self._kind]

    def declaration(self) -> tuple[Declared, Span]:
        parser = self._parser
        name, place = self._name("the name")
        if name in _BUILT_IN:
            raise TypingError(f"{quote(name)} is built in.", place, "Choose another name.")
        types = self._parameters()
        parameters = [var(*each) for each in types.items()]
        result = self._result_type()
        point = var(_POINT, result) if self._kind == "distribution" else None
        self._expect("=")
        self._refuse_recursion(name)
        body, conditions = parser.tree(), self._conditions()
        if parser.peek()[0] != "end":
            raise parser.unexpected("the end of the declaration", self._format)
        known = types | ({_POINT: result} if point else {})
        self._check(body, conditions, known)
        builder = TermBuilder({n: var(n, t) for n, t in known.items()}, [b.value for b in parser.binders])
        terms = [builder.build(tree) for tree in conditions]
        for tree, term in zip(conditions, terms, strict=True):
            if point and term.has(point):
                advice = "`where` is about the parameters. Multiply the density by `[c]` for its support."
                raise TypingError(f"This condition mentions `{_POINT}`.", self._span(tree), advice)
        text = parser.source.text[parser.tokens[0][2] : parser.tokens[-2][3]]
        declared = Declared(name, parameters, builder.build(body), point, chain("and", terms, TRUE), text)
        if max(declared.meaning.size, unfolded(declared.valid).size) > _MAX_NODES:
            cause = (
                f"With its calls and `let`s written out, {quote(name)} has more than {_MAX_NODES:,} nodes."
            )
            raise LimitError(cause, place, "Repeat a step with `sum`, `product` or `loop`.")
        return declared, place

    def _span(self, node: Syntax) -> Span:
        return self._parser.span(node.start, node.end)

    def _expect(self, kind: str) -> None:
        if not self._parser.accept(kind):
            raise self._parser.unexpected(f"`{kind}`", self._format)

    def _name(self, what: str) -> tuple[str, Span]:
        kind, text, start, end = self._parser.peek()
        if kind != "name":
            advice = "Only rules have pattern variables. Drop the `?`." if kind == "pattern" else self._format
            raise self._parser.unexpected(what, advice)
        self._parser.at += 1
        return text, self._parser.span(start, end)

    def _parameters(self) -> dict[str, Type]:
        parser, types = self._parser, dict[str, Type]()
        self._expect("(")
        while parser.peek()[0] != ")":
            name, place = self._name("a parameter")
            if name in types or name in CONSTANTS or (name == _POINT and self._kind == "distribution"):
                why = (
                    "stands twice"
                    if name in types
                    else "is a constant"
                    if name in CONSTANTS
                    else "is the draw"
                )
                raise TypingError(f"The name {quote(name)} {why}.", place, "Call the parameter otherwise.")
            types[name] = self._type("A parameter", REAL, INT) if parser.accept(":") else REAL
            if not parser.accept(","):
                break
        self._expect(")")
        return types

    def _type(self, what: str, *allowed: Type) -> Type:
        parser = self._parser
        start, type_ = parser.peek()[2], parser.type()
        if type_ not in allowed:
            place = parser.span(start, parser.tokens[parser.at - 1][3])
            raise TypingError(f"{what} is {' or '.join(map(str, allowed))}, not {type_}.", place)
        return type_

    def _result_type(self) -> Type:
        parser = self._parser
        if self._kind == "function":
            return self._type("The value of a declared function", REAL) if parser.accept(":") else REAL
        if not parser.accept(":"):
            place = parser.span(*parser.peek()[2:])
            raise ParseError("The type of the draw is missing: real, int or bool.", place, self._format)
        return self._type("A draw from a declared distribution", REAL, INT, BOOL)

    def _refuse_recursion(self, name: str) -> None:
        parser = self._parser
        for token, following in zip(parser.tokens[parser.at :], parser.tokens[parser.at + 1 :], strict=False):
            if token[1] == name and following[0] == "(" and name not in parser.dialect.functions:
                cause = f"{quote(name)} calls itself, but a declaration cannot be recursive."
                advice = "Define it by `sum`, `product` or `integral`, and give the recurrence as a rule."
                raise TypingError(cause, parser.span(*token[2:]), advice)

    def _conditions(self) -> list[Syntax]:
        parser, found = self._parser, []
        if parser.peek()[1] == "where" and self._kind == "function":
            advice = "Multiply its formula by `[c]`, to make it 0 elsewhere."
            raise ParseError("A function has a value everywhere.", parser.span(*parser.peek()[2:]), advice)
        if parser.accept_word("where"):
            found.append(parser.tree())
            while parser.accept(","):
                found.append(parser.tree())
        return found

    def _check(self, body: Syntax, conditions: list[Syntax], known: dict[str, Type]) -> None:
        parser = self._parser
        inference = Inference(parser.source, known)
        inference.require(body, NUMBER, f"The formula of a {self._kind}")
        for condition in conditions:
            inference.require(condition, TRUTH, "A condition")
        inference.finish()
        for use in parser.uses:
            if use.value not in known and inference.free.get(use.value) is use.shape:
                advice = did_you_mean(use.value, known) or "Make it a parameter."
                advice += f" The draw is called `{_POINT}`." * (self._kind == "distribution")
                raise TypingError(f"Unknown name {quote(use.value)}.", self._span(use), advice)
        for token in parser.tokens:
            if token[1] in parser.called and token[1] in (*LOGARITHMIC, "previous", "iterate"):
                cause = f"`{token[1]}` cannot stand in a declaration."
                raise TypingError(cause, parser.span(*token[2:]), "Write it with the functions of densities.")
