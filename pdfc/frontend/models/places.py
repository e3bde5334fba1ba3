"""Leads from the text that a function is translated to, back to the function's source."""

from __future__ import annotations

import re
from bisect import bisect_right
from dataclasses import dataclass, replace

from pdfc.errors import Error, Span
from pdfc.frontend.checker import check_text
from pdfc.frontend.program import Node, Program
from pdfc.stack import deep_recursion
from pdfc.terms.declared import Declared

# Text carries its places between characters that no program has.
_MARK = re.compile("\x01([0-9]+)\x02|\x03")
# The checker's advice is about text.
_IN_PYTHON = {
    "Write `real(b)` or `int(b)`": "Write `int(b)`",
    "Take a part with `fst` or `snd`, or with `let (x, y) = ...`.": "Take a part, as in `x, y = ...`.",
    "Declare an array as in `param y: real[]`; `range(n)` counts to n. A product needs `*`.": "Annotate it "
    "as in `y: list[float]`.",
    "Convert one of them, or wrap them in `inl` and `inr`.": "Convert one of them.",
    "Round it down with `floor`": "Round it with `int`",
    "declare it as": "annotate it as",
    ": int[]`": ": list[int]`",
    "The two sides of `~`": "The value and the distribution in `observe`",
    "what follows `~`": "the distribution",
    "`observe 2 ~ Gaussian(x, 1)`": "`pdfc.observe(2, pdfc.Gaussian(x, 1))`",
    "The start and the body of `loop`": "The values of a variable before a loop and after a turn",
    "The body gives the next state.": "Start it with a value of the kind that each turn gives.",
}


def unmarked(text: str) -> str:
    return _MARK.sub("", text)


@dataclass
class _Stretch:
    place: Span
    outer: _Stretch | None
    start: int
    end: int = 0


class Places:
    def __init__(self) -> None:
        self._spans: list[Span] = []
        self.declared: list[Declared] = []  # those that the text calls

    def marked(self, text: str, span: Span) -> str:
        self._spans.append(span)
        return f"\x01{len(self._spans) - 1}\x02{text}\x03"

    def checked(self, marked: str, whole: Span) -> Program:
        """The program of a marked text. It and its errors point to the marked places, else to `whole`."""
        text, stretches = unmarked(marked), self._stretches(marked, whole)
        starts = [stretch.start for stretch in stretches]
        exact = {(stretch.start, stretch.end): stretch.place for stretch in stretches}

        def place(span: Span) -> Span:
            if found := exact.get((span.start, span.end)):
                return found
            if text[span.start : span.start + 1] == "(" and (span.start + 1, span.end - 1) in exact:
                return exact[span.start + 1, span.end - 1]
            # A `let` or an `observe` reaches past its own statement.
            end = span.start + 1 if text.startswith(("let ", "observe "), span.start) else span.end
            stretch = stretches[bisect_right(starts, span.start) - 1]
            while stretch.outer and stretch.end < end:
                stretch = stretch.outer
            return stretch.place

        def moved(node: Node) -> Node:
            return Node(
                node.op, tuple([moved(a) for a in node.args]), node.value, node.type, place(node.span)
            )

        try:
            program = check_text(text, None, self.declared)
        except Error as error:
            cause, advice = _in_python(error.cause), error.advice and _in_python(error.advice)
            raise type(error)(cause, error.span and place(error.span), advice) from None
        with deep_recursion():
            return replace(program, body=moved(program.body))

    def _stretches(self, marked: str, whole: Span) -> list[_Stretch]:
        inner, removed = _Stretch(whole, None, 0), 0
        stretches = [inner]
        for mark in _MARK.finditer(marked):
            if mark[1]:
                stretches.append(inner := _Stretch(self._spans[int(mark[1])], inner, mark.start() - removed))
            elif inner.outer:
                inner.end, inner = mark.start() - removed, inner.outer
            removed += len(mark[0])
        return stretches


def _in_python(message: str) -> str:
    for words, others in _IN_PYTHON.items():
        message = message.replace(words, others)
    return message
