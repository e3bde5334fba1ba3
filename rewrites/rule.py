"""The kinds of rule. All have a name and a group, and are listed, counted and switched off alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

from pdfc.errors import Span, UsageError
from pdfc.frontend.reading import parse_term
from pdfc.rewrites.matching.patterns import holes, is_hole
from pdfc.rewrites.stages import Stage
from pdfc.terms.declared import Declared, declared_in, unfolded
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import BINDERS, INTEGRALS, REDUCTIONS, Term, make, postorder

# The predicate that a term is of a sort, for a pattern variable whose position does not show it.
SORT_TESTS = {"real": "is_number", "int": "is_number", "bool": "is_bool", "pair": "is_pair"}


@dataclass(frozen=True)
class PatternRule:
    """`left => right where conditions`. Pattern variables are variables whose names start with `?`."""

    kind: ClassVar[str] = "pattern"

    name: str
    group: str
    left: Term
    right: Term
    conditions: tuple[Term, ...] = ()
    span: Span | None = field(default=None, compare=False, repr=False)

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def equation(self) -> str:
        where = f" where {', '.join(map(str, self.conditions))}" if self.conditions else ""
        return f"{self.left} => {self.right}{where}"

    def __str__(self) -> str:
        return f"{self.name}: {self.equation}"

    @cached_property
    def declared(self) -> tuple[Declared, ...]:
        """The declared functions that it calls."""
        return tuple(declared_in(self.left, self.right, *self.conditions))

    def unfolded(self) -> PatternRule:
        """The same claim in the built-in language, for whatever checks or proves it."""
        if not self.declared:
            return self
        left, right, *conditions = map(unfolded, (self.left, self.right, *self.conditions))
        plain = replace(self, left=left, right=right, conditions=tuple(conditions))
        # What the calls implied, as that an operand is a constant or a finite number, is written out too.
        implied = [
            c for c in self.all_conditions if c not in self.conditions and c not in plain.all_conditions
        ]
        return replace(plain, conditions=(*implied, *conditions))

    @cached_property
    def all_conditions(self) -> tuple[Term, ...]:
        """The written conditions, after those that scope and types imply.

        A pattern variable that leaves the scope of `?x`, for the right side or a condition, matches only
        terms that are free of `?x`; so does one that the right side puts under a binder of its own.
        """
        outside = [self.right, *(c for c in self.conditions if c.op != "free_of")]
        implied = []
        for part in postorder(self.left):
            for at, body in BINDERS.get(part.op, ()):
                bound = part.args[at]
                if not any(term.has(bound) for term in outside):
                    implied += [
                        make("free_of", variable, bound)
                        for variable in part.args[body].variables
                        if variable is not bound and any(_escapes(variable, bound, t) for t in outside)
                    ]
        for part in postorder(self.right):
            for at, body in BINDERS.get(part.op, ()):
                if not is_hole(bound := part.args[at]):
                    implied += [make("free_of", hole, bound) for hole in holes(part.args[body])]
        untyped = set(holes(self.left)) - _typed_by_position(self.left)
        implied += [
            make(SORT_TESTS[hole.type.kind], hole)
            for hole in holes(self.left)
            if hole in untyped and hole.type.kind in SORT_TESTS
        ]
        implied += [make("is_finite", bound) for bound in self._finite_bounds()]
        return (*dict.fromkeys(implied), *self.conditions)

    def _finite_bounds(self) -> tuple[Term, ...]:
        """The pattern variables that stand as a bound but are also used as a number, so never match `inf`."""
        bounds, numbers = [], {self.right}
        for part in postorder(self.left, self.right, *self.conditions):
            bounded = part.op in ("integral", "sum", "root")
            bounds += [b for b in part.args[1:3] if bounded and b.op == "var"]
            numbers.update(part.args[3:] if bounded else part.args)
        return tuple(dict.fromkeys(bound for bound in bounds if bound in numbers))


def _typed_by_position(pattern: Term) -> set[Term]:
    """The subterms whose sort the operator above them fixes."""
    typed = set()
    for part in postorder(pattern):
        sorts = OPERATORS[part.op].operands if part.op in OPERATORS else ()
        typed |= {arg for arg, sort in zip(part.args, sorts, strict=False) if sort != "any"}
        if part.op in (*INTEGRALS, *REDUCTIONS, "root") or isinstance(part.op, Declared):
            typed.update(part.args)
        elif part.op in ("if", "eq", "ne") and not all(is_hole(arg) for arg in part.args[-2:]):
            typed.update(part.args[-2:])
    return typed


def _escapes(variable: Term, bound: Term, term: Term) -> bool:
    """Whether `variable` occurs in `term` outside every binder of `bound`."""
    if not term.has(variable) or term is variable:
        return term is variable
    inside = {body for at, body in BINDERS.get(term.op, ()) if term.args[at] is bound}
    return any(_escapes(variable, bound, arg) for at, arg in enumerate(term.args) if at not in inside)


@dataclass(frozen=True)
class FoldRule:
    """Exact arithmetic on literals, done by egglog: `op(?a, ?b)` becomes `result` where `guards` hold.

    `result` and `guards` are egglog text over the rationals `a` and `b`.
    """

    kind: ClassVar[str] = "fold"
    declared: ClassVar[tuple[Declared, ...]] = ()

    name: str
    group: str
    op: str
    equation: str
    result: str
    guards: str = ""

    def __hash__(self) -> int:
        return hash(self.name)

    def __str__(self) -> str:
        return f"{self.name}: {self.equation}"


@dataclass(frozen=True)
class ComputedRule:
    """`apply` takes a term and the facts of its scope. It gives an equal term, several, or None.

    A term may be given as text. `needs` names the rules that the function relies on: with one of them switched
    off, it is off too. `stage` says when it runs, and `operators`, if any, on which terms. A
    `RuleSet` fills in `declared`, so that `operators` and text may name the functions of that set.
    """

    kind: ClassVar[str] = "computed"

    name: str
    group: str
    equation: str
    apply: Callable[..., Term | str | Iterable[Term | str] | None] = field(repr=False)
    needs: tuple[str, ...] = ()
    stage: Stage = Stage.IDENTITY
    operators: tuple[str, ...] = ()
    declared: tuple[Declared, ...] = field(default=(), repr=False, compare=False)

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def tops(self) -> tuple[str, ...]:
        """`operators` as the ops of terms."""
        own: dict[str, str] = {each.name: each for each in self.declared}
        return tuple(own.get(name, name) for name in self.operators) if own else self.operators

    def results(self, term: Term, facts: object, *hints: object) -> Iterable[Term]:
        """What the rule makes of a term. A generator is run only as far as it is read."""
        found = self.apply(term, facts, *hints)
        if found is None or isinstance(found, Term):
            return () if found is None else (found,)
        is_one = isinstance(found, str) or not hasattr(found, "__iter__")
        return (self._as_term(result, term) for result in ([found] if is_one else found))

    def _as_term(self, result: object, given: Term) -> Term:
        if isinstance(result, Term):
            return result
        if isinstance(result, str):
            types = {variable.value: variable.type for variable in given.variables}
            return parse_term(result, types, declared=[*self.declared, *declared_in(given)])
        cause = f"The rule `{self.name}` gave {result!r} for `{given}`, which is no term."
        raise UsageError(cause, advice="Return a term, its text, a list of these, or None.")

    def __str__(self) -> str:
        return f"{self.name}: {self.equation}"


Rule = PatternRule | FoldRule | ComputedRule
Equation = PatternRule | FoldRule
