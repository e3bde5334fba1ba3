"""Copies the body of a function for each call, within the limits on the size of a program."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from pdfc.errors import LimitError, Span
from pdfc.limits import MAX_DEPTH, MAX_TOKENS
from pdfc.terms.grammar import Definition, Syntax
from pdfc.terms.names import quote


class Inliner:
    """A few functions that each call the last one twice could make billions of forms, so it counts them."""

    def __init__(self) -> None:
        self.called: set[Definition] = set()
        self.depth = 0  # the heights of the copies that are open, added up
        self._size = 0

    @contextmanager
    def copy_of(self, definition: Definition, site: Span) -> Iterator[list[Syntax]]:
        """A copy of the parameters and the body. The calls in it are copied while it is open."""
        outer = deepest = self.depth

        def copied(node: Syntax, depth: int) -> Syntax:
            nonlocal deepest
            deepest = max(deepest, depth)
            self._size += 1
            if depth > MAX_DEPTH or self._size > MAX_TOKENS:
                raise LimitError(
                    f"With each call of {quote(definition.name)} written out, the program has more than "
                    f"{MAX_TOKENS:,} forms or {MAX_DEPTH:,} nested ones.",
                    site,
                    "Repeat a step with `loop`, and name with `let` a call that need not be made twice.",
                )
            args = tuple([copied(arg, depth + 1) for arg in node.args])
            copy = Syntax(node.op, args, node.value, node.start, node.end)
            copy.declared = node.declared
            return copy

        copies = [copied(node, outer + 1) for node in (*definition.parameters, definition.body)]
        self.called.add(definition)
        self.depth = deepest
        yield copies
        self.depth = outer
