"""What a library asks about a distribution before any value: its type, its shape and its range."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import reduce

from pdfc.bridges.formulas import Formula, prepared
from pdfc.compiler.compiled import Compiled
from pdfc.errors import UnsupportedError, UsageError
from pdfc.numeric.build import all_of, choose, collected, minus, plus
from pdfc.numeric.quadrature.solving import zeros
from pdfc.queries.bound import Bound
from pdfc.queries.points import components
from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError, guarded_by
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.piecewise import condition_of, minimal_guard
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.stack import deep_recursion
from pdfc.terms.terms import ONE, ZERO, Term, factors_of, make, postorder, product, replaced, substitute, var
from pdfc.terms.types import BOOL, INT, Type

_SCALARS = ("real", "int", "bool")
_MAX_SIZE = 3000  # of a density whose range is sought
_LENGTH = var("%length", INT)


@dataclass(frozen=True)
class Outline:
    """A tuple is a vector. `lengths` has a formula for each axis of an array.

    `low` and `high` have a bound for each component of a tuple, or one for all; they are empty where there is none.
    The range between them holds the support, but may have gaps.
    """

    elements: tuple[Type, ...]
    lengths: tuple[Formula, ...]
    low: tuple[Formula, ...]
    high: tuple[Formula, ...]
    has_atoms: bool

    @property
    def is_tuple(self) -> bool:
        return len(self.elements) > 1

    @property
    def rank(self) -> int:
        return len(self.lengths) + self.is_tuple

    @property
    def is_discrete(self) -> bool:
        return all(type_.countable for type_ in self.elements)

    @property
    def is_continuous(self) -> bool:
        return not self.has_atoms and not any(type_.countable for type_ in self.elements)


def outline_of(density: Bound) -> Outline:
    if "outline" not in density._bridges:
        with deep_recursion():
            density._bridges["outline"] = _outline(density._law.compiled)
    return density._bridges["outline"]  # type: ignore[no-any-return]


def _outline(compiled: Compiled) -> Outline:
    type_, depth = compiled.program.type, 0
    while type_.element:
        type_, depth = type_.element, depth + 1
    elements = components(type_)
    if any(part.kind not in _SCALARS for part in elements) or (depth and type_.parts):
        raise UsageError(
            "A distribution of another library needs a result that is a number, a bool, or a tuple or an array of "
            f"them, not {compiled.program.type}.",
            advice="Compile a program that returns the part you want.",
        )
    whole = compiled.expr if compiled.atoms is ZERO else make("add", compiled.expr, compiled.atoms)
    lengths = list(_lengths(compiled.expr, compiled.result[0], depth))
    known = sum(x.mask for x in compiled.parameters)
    if depth:
        x = var("%element", type_)
        ends = [
            _range(_of_one_element(_opened(whole), compiled.result[0], x, set(postorder(whole))), x, known)
        ]
    else:
        ends = [_range(_opened(whole), x, known) for x in compiled.result]

    def formulas(terms: list[Term | None]) -> tuple[Formula, ...]:
        found = [term for term in terms if term is not None]
        return tuple(prepared(term, (), compiled.parameters) for term in found if len(found) == len(terms))

    low, high = (formulas([pair[at] for pair in ends]) for at in (0, 1))
    return Outline(tuple(elements), formulas(list(lengths)), low, high, compiled.atoms is not ZERO)


def _lengths(density: Term, z: Term, depth: int) -> Iterator[Term]:
    """From the equations on `len(z)`, `len(z[i])` and so on. Rows must be alike, so the first stands for all."""
    for level in range(depth):
        found = set()
        for part in postorder(density):
            if part.op == "eq" and part.has(z):
                own = {p: _LENGTH for p in postorder(part) if p.op == "len" and _level(p.args[0], z) == level}
                found |= set(zeros(replaced(minus(*part.args), own), _LENGTH) or ()) if own else set()
        lengths = {substitute(n, {x: ZERO for x in n.variables if not density.has(x)}) for n in found}
        lengths = {n for n in lengths if not n.has(z)}
        if len(lengths - {ZERO}) > 1 or not lengths:
            raise UnsupportedError(
                "A distribution of another library has one shape, but the length of this result is not one formula "
                "in the parameters.",
                advice="`to_jax` gives its log density, which you can add to a model as a factor.",
            )
        yield make("max", ZERO, next(iter(lengths - {ZERO}), ZERO))


def _level(term: Term, z: Term) -> int | None:
    """How many indices lead from `z` to it."""
    count = 0
    while term.op == "index":
        term, count = term.args[0], count + 1
    return count if term is z else None


def _opened(term: Term) -> Term:
    """Without the lets round it. Their names are then just unknown numbers."""
    while term.op == "let":
        name, value, term = term.args
        term = substitute(term, {name: value}) if value.size * term.size < _MAX_SIZE**2 // 100 else term
    return term


def _of_one_element(term: Term, z: Term, x: Term, parts: Container[Term]) -> Term:
    """A term in x that is 0 only where no element of an array `z` can be x. `parts` are those of the density."""
    length = make("len", z)
    if not term.has(z):
        return term if term.op == "bracket" else ONE
    if term is make("bracket", make("eq", length, ZERO)):
        return ZERO
    if term.op in ("add", "mul"):
        return term.with_args([_of_one_element(arg, z, x, parts) for arg in term.args])
    if term.op == "div" or (term.op == "if" and term.args[0] is make("eq", length, ZERO)):
        return _of_one_element(term.args[0 if term.op == "div" else 2], z, x, parts)
    whole = term.args[0] if term.op == "bracket" else term
    if whole.op not in ("product", "all") or whole.args[1] is not ZERO:
        return ONE
    i, _, last, body = whole.args
    count = collected(plus(last, ONE))
    if (
        count is not length
        and make("eq", length, count) not in parts
        and make("eq", count, length) not in parts
    ):
        return ONE
    body, element = make("bracket", body) if whole.op == "all" else _opened(body), make("index", z, i)
    return _of_one_element(body, element, x, parts) if element.type.element else replaced(body, {element: x})


def _range(density: Term, x: Term, known: int) -> tuple[Term | None, Term | None]:
    """Bounds on x, in the variables that have a bit in `known`, outside which the density is 0."""
    if x.type == BOOL:
        return ZERO, ONE
    others = product(factor for factor in factors_of(_numerator(density)) if not factor.has(x))
    facts = guarded_by(others, Facts())
    if facts is None or density.size > _MAX_SIZE:
        return None, None
    for whole in (density, product(f for f in factors_of(_numerator(density)) if f.op == "bracket")):
        try:
            cases = Splitter(x).cases(whole, facts)
        except TooManyCasesError:
            continue
        scopes = [scope for scope, value in cases if not scope.vanishes(scope.normal(value))]
        conditions = [[condition_of(part) for part in minimal_guard(scope, facts)] for scope in scopes]
        guards = [all_of(c for c in own if not c.mask & ~known) for own in conditions]
        return _end(scopes, guards, x, known, upper=False), _end(scopes, guards, x, known, upper=True)
    return None, None


def _numerator(term: Term) -> Term:
    return _numerator(term.args[0]) if term.op == "div" else term


def _end(scopes: list[Facts], guards: list[Term], x: Term, known: int, upper: bool) -> Term | None:
    """A case counts only at the parameters that meet its guard."""
    tightest, widest = ("min", "max") if upper else ("max", "min")
    ends = []
    for scope in scopes:
        found = []
        value = scope.normal(x)
        for bound, signs in scope.bounds_of(x) if value.term is x else [(value, NULL)]:
            if not signs & (POSITIVE if upper else NEGATIVE) and not bound.term.mask & ~known:
                found.append(_whole(bound.term, bool(signs & NULL), upper) if x.type == INT else bound.term)
        if not found:
            return None
        ends.append(_extreme(tightest, found))
    if len(set(ends)) > 1 and any(end.mask for end in ends):
        narrowest = _extreme(tightest, ends)
        ends = [choose(guard, end, narrowest) for guard, end in zip(guards, ends, strict=True)]
    return _extreme(widest, ends) if ends else None


def _whole(bound: Term, is_reached: bool, upper: bool) -> Term:
    """The nearest int on the inner side of a bound."""
    if bound.type == INT and is_reached:
        return bound
    if not upper:
        return make("neg", _whole(make("neg", bound), is_reached, upper=True))
    return (
        make("floor", bound)
        if is_reached
        else make("sub", make("neg", make("floor", make("neg", bound))), ONE)
    )


def _extreme(op: str, terms: list[Term]) -> Term:
    return reduce(lambda a, b: make(op, a, b), dict.fromkeys(terms))
