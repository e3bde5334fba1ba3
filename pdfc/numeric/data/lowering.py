"""Takes lets, sums and matches out of a term with data. Pairs stay only in arrays and in the states of loops."""

from __future__ import annotations

from collections.abc import Sequence

from pdfc.numeric.build import both, minus
from pdfc.numeric.scalars import Lowering, Scope, Shape
from pdfc.terms.data import holds
from pdfc.terms.terms import NOTHING, ONE, REDUCTIONS, ZERO, Term, make, postorder
from pdfc.terms.types import INT
from pdfc.terms.values import project


def lowered(term: Term, inputs: Sequence[Term]) -> tuple[Term, list[Term]]:
    """As `scalarize`, with one variable for each array among the inputs."""
    return _DataLowering().lowered(term, inputs)


def needs_writing_out(term: Term) -> bool:
    """Whether it integrates over an array or over the turns of a loop, or has a sum type in either."""
    for part in postorder(term):
        if part.op == "iterate" or (part.op == "total" and holds(part.args[0].type, "array")):
            return True
        is_stored = part.op == "loop" or (part.op in ("var", "array") and part.type.element)
        if is_stored and holds(part.type, "sum"):
            return True
    return False


def _opened(term: Term) -> Shape:
    if term.type.kind == "pair":
        return _opened(project(term, 0)), _opened(project(term, 1))
    return () if term.type.kind == "unit" else term


def _closed(shape: Shape) -> Term:
    if isinstance(shape, Term):
        return shape
    return make("pair", *map(_closed, shape)) if shape else NOTHING


class _DataLowering(Lowering):
    def apply(self, term: Term, args: list[Shape]) -> Shape:
        return _opened(make("index", *args)) if term.op == "index" else super().apply(term, args)

    def equal(self, a: Shape, b: Shape) -> Term:
        if not (isinstance(a, Term) and a.type.element):
            return super().equal(a, b)
        i, length = self.variable(INT), make("len", a)
        same = self.equal(_opened(make("index", a, i)), _opened(make("index", b, i)))
        return both(make("eq", length, make("len", b)), make("all", i, ZERO, minus(length, ONE), same))

    def binder(self, term: Term, shapes: dict[Term, Shape], scope: Scope) -> Shape:
        if term.op not in (*REDUCTIONS, "array", "loop"):
            return super().binder(term, shapes, scope)
        names = term.args[: 1 + (term.op == "loop")]
        bound = [self.variable(name.type) for name in names]
        outside = [_closed(self.visit(arg, scope)) for arg in term.args[len(names) : -1]]
        inner = shapes | {name: _opened(x) for name, x in zip(names, bound, strict=True)}
        body = _closed(self.visit(term.args[-1], Scope(inner, {})))
        return _opened(make(term.op, *bound, *outside, body))
