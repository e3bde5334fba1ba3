"""`@pdfc.model`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

from pdfc.errors import TypingError, UsageError
from pdfc.frontend.expression import Expr, build
from pdfc.frontend.graph import Built, Text, Vertex
from pdfc.frontend.models import flow
from pdfc.frontend.models.output import Code, Output
from pdfc.frontend.models.source import Source
from pdfc.frontend.models.statements import HasSource, Scope
from pdfc.frontend.program import Program, Translated
from pdfc.stack import deep_recursion
from pdfc.terms.grammar import ATOM
from pdfc.terms.names import is_name


def model(function: Callable[..., Any]) -> Model:
    """Make a function a program, for `pdfc.compile`. Its arguments are the parameters, real unless annotated.

    Its source is read, not run. Constants and functions from outside it are looked up at each compile.
    """
    if not isinstance(function, FunctionType) or hasattr(function, "__wrapped__"):
        raise UsageError(
            f"`pdfc.model` takes a plain function, not {function!r:.80}.",
            advice="Write `@pdfc.model` directly above a `def`.",
        )
    return Model(function)


class Model(Built, Translated, HasSource):
    """It prints as its program. Calling it gives an expression for the builder, with new draws each time."""

    def __init__(self, function: FunctionType) -> None:
        functools.update_wrapper(self, function)
        self.source = Source(function)

    def program(self) -> Program:
        return self._translated(takes_data=False)[0]

    def with_data(self) -> tuple[Program, Mapping[str, Any]]:
        return self._translated(takes_data=True)

    def _translated(self, takes_data: bool) -> tuple[Program, Mapping[str, Any]]:
        source, node = self.source, self.source.node
        arguments = flow.arguments_of(node)
        for argument in arguments:
            if not is_name(argument.arg):
                cause = f"A parameter cannot be called `{argument.arg}`, which is a word of pdfc's language."
                raise TypingError(cause, source.span(argument), "Choose another name.")
        typed = {argument.arg: source.parameter(argument) for argument in arguments}
        values = {name: Code(name, ATOM, shape, name) for name, (_, shape) in typed.items()}
        out = Output(typed, source.span(node), takes_data)
        scope = Scope(out, source, None, flow.assigned(*flow.body_of(node)))
        with deep_recursion():
            body = scope.at(node, lambda: out.block(lambda: scope.run(node, values), "\n"))
        types = {name: type_ for name, (type_, _) in typed.items()} | out.data.types
        declared = ", ".join(f"{name}: {type_}" for name, type_ in types.items())
        text = f"param {declared} in\n" * bool(types) + body.text
        return out.places.checked(text, source.span(node)), out.data.values

    @property
    def vertex(self) -> Vertex:
        program = self.program()
        body = program.text.partition("\n")[2] if program.params else program.text
        return Vertex("text", value=Text(program.text, body, program.params))

    def __call__(self, *operands: Any, **named: Any) -> Expr:
        try:
            bound = inspect.signature(self.source.function).bind(*operands, **named)
        except TypeError as error:
            advice = "To keep its arguments as parameters, compile the model itself, without a call."
            raise UsageError(
                f"Wrong arguments to `{self.source.function.__name__}`: {error}.", advice=advice
            ) from None
        bound.apply_defaults()
        pattern = f"({', '.join(bound.arguments)})"
        return build("apply", tuple(bound.arguments.values()), value=(pattern, self.vertex.value.body))

    def __str__(self) -> str:
        return self.program().text

    def __repr__(self) -> str:
        return f"<pdfc.model {self.source.function.__name__}{inspect.signature(self.source.function)}>"

    def __reduce__(self) -> str:
        return self.source.function.__qualname__
