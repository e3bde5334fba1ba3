"""Chains that are written out: the parts of each link's density get names, so that the next link starts small."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator

from pdfc.rewrites.algebra.cases import guarded_by
from pdfc.rewrites.algebra.facts import Constraint, Facts
from pdfc.rewrites.algebra.piecewise import Piece, disjoint, guarded, pieces_of
from pdfc.rewrites.algebra.signs import NON_NEGATIVE, POSITIVE
from pdfc.rewrites.computed.binders import nest_of, order_integrals
from pdfc.rewrites.computed.shapes import LETTERS, PLACES, kernel_of, shape_of
from pdfc.rewrites.computed.turns import Helpers
from pdfc.terms.terms import (
    BINDERS,
    DATA,
    ONE,
    ZERO,
    Term,
    factors_of,
    make,
    nesting,
    operator_bits,
    postorder,
    product,
    replaced,
    summed,
    var,
    variables_in,
)

# A shorter chain is shorter without names, and so is a smaller part.
_LINKS, _NAMED_SIZE = 3, 14
# Lets that would give a larger term are left standing.
_INLINED_SIZE = 1500
_LET = operator_bits("let")
_SIGNS = {POSITIVE: "lt", NON_NEGATIVE: "le"}


def name_links(term: Term, facts: Facts, helpers: Helpers) -> Term | None:
    """The lets come first, and a product follows them. Their values have only parameters and each other."""
    parameters = term.mask & ~facts.leading & ~facts.generic
    if not parameters or term.integrals < _LINKS or term.ops & DATA or not _has_long_nest(term):
        return None
    linker = _Linker(term, parameters, helpers)
    body = linker.visit(term, facts, is_link=False)
    return _with_lets(list(linker.names.items()), body) if linker.names else None


def _has_long_nest(term: Term) -> bool:
    totals = [part for part in postorder(term, using=operator_bits("total")) if part.op == "total"]
    return any(len(nest_of(part)[0]) >= _LINKS for part in totals) and nesting(term) >= _LINKS


def _with_lets(definitions: list[tuple[Term, Term]], body: Term) -> Term:
    result = make("mul", ONE, body)
    for value, variable in reversed(definitions):
        result = make("let", variable, value, result)
    return result


class _Linker:
    """`names` has the variable for each value."""

    def __init__(self, term: Term, parameters: int, helpers: Helpers) -> None:
        self.fixed, self.helpers = parameters, helpers
        self.names: dict[Term, Term] = {}
        self._proved: set[Constraint] = set()
        self._taken = {part.value for part in postorder(term) if part.op == "var"}
        self._counters: dict[str, Iterator[int]] = defaultdict(lambda: itertools.count(1))
        self._done: dict[tuple[Term, Facts], Term] = {}

    def visit(self, term: Term, facts: Facts, is_link: bool) -> Term:
        if not term.integrals or (term.op in BINDERS and term.op != "total"):
            return term
        if (term, facts) not in self._done:
            is_nest = term.op == "total" and not is_link
            ordered = (order_integrals(term, facts) if is_nest else None) or term
            self._done[term, facts] = self._inside(ordered, facts, is_link or ordered is not term)
        return self._done[term, facts]

    def _inside(self, term: Term, facts: Facts, is_link: bool) -> Term:
        if term.op == "total":
            whole = make("total", term.args[0], self.visit(term.args[1], facts, is_link))
            return self._named(whole, facts) if is_link and whole.integrals == 1 else whole
        args = [self.visit(term.args[0], facts, is_link)]
        if term.op == "mul":
            guard = product(f for f in factors_of(term.args[0]) if not f.mask & ~self.fixed)
            facts = guarded_by(guard, facts) or facts
        return term.with_args([*args, *[self.visit(arg, facts, is_link) for arg in term.args[1:]]])

    def _named(self, integral: Term, facts: Facts) -> Term:
        state = variables_in(integral.mask & ~self.fixed)
        for variable in state:
            facts = facts.almost_everywhere(variable)
        settled = self.helpers.settle(integral, facts)
        pieces = None if settled.integrals else pieces_of(settled, facts)
        pieces = pieces and disjoint(pieces, facts)
        return summed(self._piece(piece, state) for piece in pieces) if pieces else settled

    def _piece(self, piece: Piece, state: tuple[Term, ...]) -> Term:
        shape = shape_of(piece, state) if piece.body.mask & ~self.fixed else None
        if shape is None and piece.body.mask & ~self.fixed:
            return piece.term
        signs: list[Term] = []
        # The signs of the earlier names were proved when these were given.
        guard = [c for c in (shape.guard if shape else piece.guard) if c not in self._proved]
        if shape is None:
            return guarded(guard, self._name("c", piece.body.term, piece.scope, []))
        parts = {
            part: self._name(
                LETTERS.get(part.kind, "a"), value, piece.scope, [] if part.kind in PLACES else signs
            )
            for part, value in shape.parts.items()
        }
        factor = self._name("c", shape.factor.term, piece.scope, [])
        return guarded(guard, product([*signs, factor, kernel_of(parts)]))

    def _name(self, letter: str, value: Term, scope: Facts, signs: list[Term]) -> Term:
        """A bracket for its sign is added to `signs`."""
        if value.size <= _NAMED_SIZE or not value.mask or value.mask & ~self.fixed:
            return value
        written = self.helpers.shorten(value, scope)
        if written not in self.names:
            numbered = (f"{letter}{number}" for number in self._counters[letter])
            self.names[written] = var(next(name for name in numbered if name not in self._taken))
            self.fixed |= self.names[written].mask
        if op := _SIGNS.get(scope.sign_of(value)):
            signs.append(make("bracket", make(op, ZERO, self.names[written])))
            self._proved.add((self.names[written], scope.sign_of(value)))
        return self.names[written]


def float_lets(term: Term, facts: Facts) -> Term | None:
    """Lets that would be too large if they were substituted go to the outside, with a product after them."""
    lets = [part for part in postorder(term, using=_LET) if part.op == "let"]
    inner = {part.args[2] for part in lets}
    for start in [part for part in lets if part not in inner]:
        definitions: list[tuple[Term, Term]] = []
        body = start
        while body.op == "let" and body.args[1].mask and not body.args[1].integrals:
            variable, value, body = body.args
            definitions.append((value, variable))
        if _inlined_size(definitions) > _INLINED_SIZE and _can_float(definitions, start, term):
            return _with_lets(definitions, replaced(term, {start: body}))
    return None


def _inlined_size(definitions: list[tuple[Term, Term]]) -> int:
    """That of the largest value."""
    sizes: dict[Term, int] = {}
    for value, variable in definitions:
        for part in postorder(value, skip=sizes):
            sizes[part] = 1 + sum(sizes[arg] for arg in part.args)
        sizes[variable] = sizes[value]
    return max(sizes.values(), default=0)


def _can_float(definitions: list[tuple[Term, Term]], start: Term, term: Term) -> bool:
    """Whether no binder round the lets has a variable of theirs, and no variable outside has one of their names."""
    own = sum({variable.mask for _, variable in definitions})
    needed = sum({x.mask for value, _ in definitions for x in value.variables})
    around = [part for part in postorder(term, skip={start}) if part.op in BINDERS]
    bound = sum({part.args[at].mask for part in around for at, _ in BINDERS[part.op]})
    return not own & term.mask and not (own | needed) & bound
