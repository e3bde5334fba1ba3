"""The way in for programs: anything that stands for one becomes a typed `Program`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable

from pdfc.errors import Span, TypingError, UsageError
from pdfc.frontend.dialects import with_declared
from pdfc.frontend.files import decode, read_text
from pdfc.frontend.graph import Vertex, lift
from pdfc.frontend.inference import Inference
from pdfc.frontend.parser import Parser
from pdfc.frontend.program import Program, Translated
from pdfc.frontend.typed import Typer
from pdfc.frontend.writing import write_program
from pdfc.limits import MAX_DIGITS
from pdfc.stack import deep_recursion
from pdfc.terms.declared import Declared, by_name
from pdfc.terms.distributions import ALIASES, DISTRIBUTIONS, LONG_FORMS, Distribution
from pdfc.terms.grammar import COMMON_FORMS, Dialect, Function, operator_functions
from pdfc.terms.names import CONSTANTS, quote
from pdfc.terms.types import REAL, Type


def _draw(distribution: Distribution) -> Function:
    if distribution.parameters == "...":
        return Function("draw", 1, True, distribution, "p0, p1, ...")
    names = [name.removesuffix(":int") for name in distribution.parameters.split()]
    longer = _draw(DISTRIBUTIONS[LONG_FORMS[distribution.name]]) if distribution.name in LONG_FORMS else None
    return Function("draw", len(names), False, distribution, ", ".join(names), longer)


PROGRAMS = Dialect(
    noun="program",
    functions=operator_functions(in_programs=True)
    | {name: Function("reduce", 1, value=name) for name in ("sum", "prod", "mean", "any", "all")}
    | {"range": Function("range", 1, parameters="n"), "dot": Function("dot", 2)}
    | {name: _draw(entry) for name, entry in DISTRIBUTIONS.items() if name == entry.written}
    | {alias: _draw(DISTRIBUTIONS[name]) for alias, name in ALIASES.items()},
    constants=frozenset(),
    forms=COMMON_FORMS | {"fail", "observe", "["},
    max_whole_digits=MAX_DIGITS,
)


def load_program(source: object, declared: Iterable[Declared] = ()) -> Program:
    """Check text, a file, or a program built in Python, which may be just a number or a tuple."""
    if isinstance(source, Program):
        return source
    if isinstance(source, Translated):
        return source.program()
    if isinstance(source, os.PathLike):
        return check_text(read_text(source), os.fspath(source), declared)
    if isinstance(source, bytes):
        return check_text(decode(source, "the program"), None, declared)
    if not isinstance(source, str):
        built = lift(source)
        return check_text(write_program(built), None, [*declared, *_called_in(built)])
    if re.fullmatch(r"[^\n#()]*\.pdfc", source):
        raise UsageError(
            f"{quote(source)} is the name of a file, but a string is read as the program itself.",
            advice=f"Pass pathlib.Path({source!r}).",
        )
    return check_text(source, None, declared)


def _called_in(root: Vertex) -> list[Declared]:
    vertices, seen = [root], {root}
    for vertex in vertices:
        vertices += [arg for arg in vertex.args if arg not in seen]
        seen.update(vertex.args)
    return [vertex.value for vertex in vertices if isinstance(vertex.value, Declared)]


def check_text(text: str, file: str | None = None, declared: Iterable[Declared] = ()) -> Program:
    """Parse and type a program. Messages name `file` as the place where it came from."""
    source = Span(text, 0, len(text), file)
    with deep_recursion():
        own = list(declared)
        parser = Parser(source, with_declared(PROGRAMS, own))
        params = _parameters(parser)
        tree = parser.whole()
        inference = Inference(source, {"pi": REAL} | params, parser.dialect.functions)
        inference.infer(tree)
        inference.finish()
        body = Typer(source, params, {name.value for name in parser.binders}).typed(tree)
        named = {token[1] for token in parser.tokens} if own else set()
        return Program(text, params, body, tuple(by_name(each for each in own if each.name in named)))


def _parameters(parser: Parser) -> dict[str, Type]:
    params: dict[str, Type] = {}
    for name in parser.parameters():
        if name.value in params or name.value in CONSTANTS:
            problem = "is declared twice" if name.value in params else "is a constant of the density language"
            span = parser.span(name.start, name.end)
            raise TypingError(f"The parameter {quote(name.value)} {problem}.", span, "Choose another name.")
        params[name.value] = name.declared
    return params
