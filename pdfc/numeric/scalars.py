"""Takes lets, pairs, sums and unit out of a term, which leaves only numbers and bools.

Terms share their subterms, so putting a value in the place of its name repeats no work.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pdfc.errors import UsageError
from pdfc.numeric.build import all_of, both, choose, opposite, plus
from pdfc.numeric.elimination import integrate_out
from pdfc.numeric.values import Cases, Injection
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import BINDERS, FALSE, TRUE, ZERO, Term, make, var
from pdfc.terms.types import BOOL, REAL, Type

# A term of a scalar type, `()`, a tuple of two shapes, `Cases` of shapes, or None for a side never taken.
Shape = Any


def leaves_of(value: Any, type_: Type) -> Iterator[Any]:
    """The scalars (or arrays) that make up a value, in the order of the variables of `scalarize`."""
    if type_.kind == "pair":
        if value is not None and not (isinstance(value, tuple) and len(value) == 2):
            raise UsageError(f"A value of type {type_} is a tuple of two, not {value!r}.")
        for part, part_type in zip(value or (None, None), type_.parts, strict=True):
            yield from leaves_of(part, part_type)
    elif type_.kind == "sum":
        if isinstance(value, Injection):
            value = Cases(True, value.value, None) if value.is_left else Cases(False, None, value.value)
        elif value is None:
            value = Cases(True, None, None)
        elif not isinstance(value, Cases):
            raise UsageError(f"A value of type {type_} is an inl or an inr, not {value!r}.")
        yield value.is_left
        yield from leaves_of(value.left, type_.parts[0])
        yield from leaves_of(value.right, type_.parts[1])
    elif type_.kind == "array":
        yield [] if value is None else value
    elif type_.kind != "unit":
        yield (False if type_ == BOOL else 0) if value is None else value


def scalarize(term: Term, inputs: Sequence[Term]) -> tuple[Term, list[Term]]:
    """The term over scalar variables, and those of them that stand for the inputs.

    Each integral that is left has bounds, a variable of its own, and only factors that depend on it.
    """
    return Lowering().lowered(term, inputs)


def check_given(term: Term, inputs: Collection[Term]) -> None:
    if missing := [variable.value for variable in term.variables if variable not in inputs]:
        raise UsageError(f"No value is given for {', '.join(missing)}.")


@dataclass(frozen=True)
class Scope:
    shapes: dict[Term, Shape]
    done: dict[Term, Shape]


class Lowering:
    def __init__(self) -> None:
        self._count = 0
        self.binders: dict[tuple[Shape, ...], Shape] = {}

    def lowered(
        self, term: Term, inputs: Sequence[Term], given: Mapping[Term, Shape] | None = None
    ) -> tuple[Term, list[Term]]:
        """The variables that are no inputs have the `given` shapes."""
        leaves: list[Term] = []
        shapes = {**(given or {}), **{variable: self.symbolic(variable.type, leaves) for variable in inputs}}
        check_given(term, shapes)
        result = self.visit(term, Scope(shapes, {}))
        if not isinstance(result, Term):
            raise UsageError(f"Only a number or a bool can be computed, not a value of type {term.type}.")
        return result, leaves

    def variable(self, type_: Type) -> Term:
        self._count += 1
        return var(f"%{self._count}", REAL if type_.kind == "any" else type_)

    def symbolic(self, type_: Type, leaves: list[Term]) -> Shape:
        if type_.kind == "unit":
            return ()
        if type_.kind == "pair":
            return self.symbolic(type_.parts[0], leaves), self.symbolic(type_.parts[1], leaves)
        leaves.append(leaf := self.variable(BOOL if type_.kind == "sum" else type_))
        return Cases(leaf, *[self.symbolic(part, leaves) for part in type_.parts]) if type_.parts else leaf

    def visit(self, term: Term, scope: Scope) -> Shape:
        if term.op == "var":
            return scope.shapes[term]
        if term not in scope.done:
            if term.op in BINDERS:
                shapes = {variable: scope.shapes[variable] for variable in term.variables}
                key = (term, *shapes.values())
                if key not in self.binders:
                    self.binders[key] = self.binder(term, shapes, scope)
                scope.done[term] = self.binders[key]
            else:
                scope.done[term] = self.apply(term, [self.visit(arg, scope) for arg in term.args])
        return scope.done[term]

    def binder(self, term: Term, shapes: dict[Term, Shape], scope: Scope) -> Shape:
        if term.op in ("let", "total"):
            return self._run_of_binders(term, dict(shapes))
        if term.op == "match":
            cases = self.visit(term.args[0], scope)
            sides = [
                None if side is None else self.visit(body, Scope(shapes | {name: side}, {}))
                for side, name, body in ((cases.left, *term.args[1:3]), (cases.right, *term.args[3:]))
            ]
            return self.select(cases.is_left, *sides)
        name, low, high, body = term.args
        x = self.variable(name.type)
        bounds = self.visit(low, scope), self.visit(high, scope)
        body = self.visit(body, Scope(shapes | {name: x}, {}))
        if term.op == "root":
            return make("root", x, *bounds, body)
        return integrate_out([x], body, self.variable, {x: (term.op, *bounds)})

    def _run_of_binders(self, term: Term, shapes: dict[Term, Shape]) -> Shape:
        """Directly nested lets and integrals go together, so that any order of integration is open."""
        variables: list[Term] = []
        while term.op in ("let", "total"):
            name, body = term.args[0], term.args[-1]
            if term.op == "let":
                shapes[name] = self.visit(term.args[1], Scope(shapes, {}))
            elif len(ways := self.ways_of(name, body, shapes)) == 1:
                shapes[name], new = ways[0]
                variables += new
            else:
                total = ZERO
                for shape, new in ways:
                    part = self.visit(body, Scope(shapes | {name: shape}, {}))
                    total = plus(total, integrate_out(variables + new, part, self.variable))
                return total
            term = body
        result = self.visit(term, Scope(shapes, {}))
        return integrate_out(variables, result, self.variable) if variables else result

    def ways_of(self, name: Term, body: Term, shapes: dict[Term, Shape]) -> list[tuple[Shape, list[Term]]]:
        """The disjoint parts of the range of a variable that `body` is integrated over."""
        return self._ways(name.type)

    def _ways(self, type_: Type) -> list[tuple[Shape, list[Term]]]:
        """The disjoint parts of a type, each as a shape and the variables that range over it."""
        if not type_.parts:
            leaves: list[Term] = []
            return [(self.symbolic(type_, leaves), leaves)]
        first, second = self._ways(type_.parts[0]), self._ways(type_.parts[1])
        if type_.kind == "pair":
            return [((a, b), xs + ys) for a, xs in first for b, ys in second]
        lefts = [(Cases(TRUE, a, None), xs) for a, xs in first]
        return lefts + [(Cases(FALSE, None, b), ys) for b, ys in second]

    def apply(self, term: Term, args: list[Shape]) -> Shape:
        match term.op:
            case "unit" | "pair":
                return tuple(args)
            case "fst" | "snd":
                return args[0][term.op == "snd"]
            case "inl":
                return Cases(TRUE, args[0], None)
            case "inr":
                return Cases(FALSE, None, args[0])
            case "if":
                return self.select(*args)
            case "eq":
                return self.equal(*args)
            case "ne":
                return opposite(self.equal(*args))
            case op if op in CHAINS:
                return both(make(CHAINS[op][0], *args[:2]), make(CHAINS[op][1], *args[1:]))
        return term.with_args(args)

    def select(self, condition: Term, a: Shape, b: Shape) -> Shape:
        if a is None or b is None:
            return b if a is None else a
        if isinstance(a, tuple):
            return tuple([self.select(condition, p, q) for p, q in zip(a, b, strict=True)])
        if isinstance(a, Cases):
            sides = self.select(condition, a.left, b.left), self.select(condition, a.right, b.right)
            return Cases(choose(condition, a.is_left, b.is_left), *sides)
        return choose(condition, a, b)

    def equal(self, a: Shape, b: Shape) -> Term:
        if a is None or b is None:
            return FALSE
        if isinstance(a, tuple):
            return all_of([self.equal(p, q) for p, q in zip(a, b, strict=True)])
        if isinstance(a, Cases):
            same_side = self.equal(a.is_left, b.is_left)
            return both(
                same_side, choose(a.is_left, self.equal(a.left, b.left), self.equal(a.right, b.right))
            )
        for constant, other in ((a, b), (b, a)):
            if constant in (TRUE, FALSE):
                return other if constant is TRUE else opposite(other)
        return make("eq", a, b)
