"""The source of a Python function, and the types of its parameters."""

from __future__ import annotations

import ast
import builtins
import collections.abc
import inspect
import linecache
import sys
import typing
from contextlib import suppress
from itertools import accumulate
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from pdfc.errors import Error, Span, TypingError, UnsupportedError, UsageError
from pdfc.frontend.builder import read_type
from pdfc.terms.types import BOOL, INT, REAL, Type, array_of, pair_of

# A number, a bool, `(shape, ...)` for a tuple, `[shape]` for an array, or None if it is not known.
Shape = Any
NUMBER, TRUTH = "number", "bool"

Definition = ast.FunctionDef | ast.Lambda

_SCALARS = {"b": (BOOL, TRUTH), "i": (INT, NUMBER), "u": (INT, NUMBER), "f": (REAL, NUMBER)}
_SEQUENCES = (list, collections.abc.Sequence, collections.abc.Iterable, collections.abc.Collection)


class Source:
    """`node` defines `function` in `text`, which is its whole file or cell."""

    def __init__(self, function: FunctionType) -> None:
        self.function, code = function, function.__code__
        self.file = code.co_filename
        linecache.checkcache(self.file)
        self._lines = linecache.getlines(self.file, function.__globals__) or _command(self.file)
        self._starts = [0, *accumulate(map(len, self._lines))]
        self.text = "".join(self._lines)
        found: list[Definition] = []
        with suppress(SyntaxError):
            found = [n for n in ast.walk(ast.parse(self.text)) if isinstance(n, Definition) and _is(n, code)]
        if len(found) != 1:
            raise UsageError(
                f"The source of `{function.__name__}` cannot be found, and a model is read from its source.",
                advice="Define it with a plain `def` in a file, a notebook or IPython. "
                "Python's own prompt, standard input and `exec` keep no source.",
            )
        self.node = found[0]

    def span(self, node: Any) -> Span:
        start, end = self._at(node.lineno, node.col_offset), self._at(node.end_lineno, node.end_col_offset)
        return Span(self.text, start, end, self.file)

    def _at(self, line: int, octets: int) -> int:
        return self._starts[line - 1] + len(self._lines[line - 1].encode()[:octets].decode())

    def check_unchanged(self) -> None:
        """For a source that is read long after Python did."""
        code = self.function.__code__
        flags = code.co_flags & annotations.compiler_flag | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
        whole = compile(self.text, self.file, "exec", flags, dont_inherit=True)
        if _contents(code) not in map(_contents, _nested(whole)):
            cause = f"The file of `{self.function.__name__}` has changed since Python read it."
            raise UsageError(cause, advice="Import it again.")

    def outer(self, name: str) -> Any:
        """The value of a name from outside the function. It raises `KeyError` if there is none."""
        function = self.function
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        if name not in cells:
            return (function.__globals__ if name in function.__globals__ else vars(builtins))[name]
        try:
            return cells[name].cell_contents
        except ValueError:
            raise KeyError(name) from None

    def parameter(self, argument: ast.arg) -> tuple[Type, Shape]:
        written = inspect.get_annotations(self.function).get(argument.arg, float)
        with suppress(TypeError, ValueError, NameError, AttributeError, SyntaxError):
            return self._type(written)
        raise TypingError(
            f"The annotation of `{argument.arg}` is no type that a program has.",
            self.span(argument),
            "Write `float`, `int`, `bool`, or a `list` or `tuple` of them, as in `list[float]`.",
        )

    def _type(self, written: Any) -> tuple[Type, Shape]:
        if isinstance(written, str):
            with suppress(Error):
                return (type_ := read_type(written)), _shape(type_)
            return self._type(eval(written, self.function.__globals__))  # as `typing.get_type_hints` does
        origin, parts = typing.get_origin(written) or written, typing.get_args(written)
        if origin is typing.Annotated:
            return self._type(parts[0])
        if origin is np.ndarray:
            parts = typing.get_args(parts[1]) if parts else ()
        if origin in (*_SEQUENCES, np.ndarray) or (origin is tuple and parts[1:] == (...,)):
            element, shape = self._type(parts[0] if parts else float)
            return array_of(element), [shape]
        if origin is tuple and len(parts) > 1:
            types, shapes = zip(*map(self._type, parts), strict=True)
            whole = types[-1]
            for part in reversed(types[:-1]):
                whole = pair_of(part, whole)
            return whole, shapes
        if isinstance(origin, type) and (kind := np.dtype(origin).kind) in _SCALARS:
            return _SCALARS[kind]
        raise TypeError


def _shape(type_: Type) -> Shape:
    if type_.element:
        return [_shape(type_.element)]
    if type_.kind == "pair":
        first, rest = map(_shape, type_.parts)
        return (first, *rest) if type_.parts[1].kind == "pair" else (first, rest)
    return NUMBER if type_.numeric else TRUTH if type_ == BOOL else None


def _command(file: str) -> list[str]:
    """The lines after `python -c`."""
    is_command = file == "<string>" and sys.argv[:1] == ["-c"] and len(sys.orig_argv) > len(sys.argv)
    return sys.orig_argv[-len(sys.argv)].splitlines(keepends=True) if is_command else []


def _is(node: Definition, code: CodeType) -> bool:
    if isinstance(node, ast.Lambda):
        return (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno)
    first = min([node.lineno, *(part.lineno for part in node.decorator_list)])
    return (code.co_name, code.co_firstlineno) == (node.name, first)


def _nested(code: CodeType) -> list[CodeType]:
    return [code, *(inner for c in code.co_consts if isinstance(c, CodeType) for inner in _nested(c))]


def _contents(code: CodeType) -> list[object]:
    """Not the instructions: they depend on what else was compiled with the function."""
    return [
        (c.co_name, c.co_names, c.co_varnames, [x for x in c.co_consts if not isinstance(x, CodeType)])
        for c in _nested(code)
    ]


def unsupported(what: str, advice: str | None = None, span: Span | None = None) -> UnsupportedError:
    return UnsupportedError(f"A model cannot have {what}.", span, advice)
