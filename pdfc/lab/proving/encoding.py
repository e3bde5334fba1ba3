"""Formulas as text for Z3.

Arithmetic, `/`, roots, `abs` and `floor` are encoded exactly. Any other application is an unknown real, of which the
solver learns that it is 0 outside its domain, that equal operands give equal values, and the facts that speak of it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations

from pdfc.lab.proving.lattices import Lattices
from pdfc.lab.proving.library import Law, Library, domain_of
from pdfc.lab.proving.logic import EffortError, compared, implies, is_comparison, negation
from pdfc.rewrites.matching.patterns import Bindings, holes, instantiate, is_hole
from pdfc.terms.printer import write_integer
from pdfc.terms.terms import BINDERS, INF, NEG_INF, ONE, ZERO, Term, make, num, postorder
from pdfc.terms.types import BOOL

_SYMBOLS = {
    "add": "+",
    "sub": "-",
    "neg": "-",
    "mul": "*",
    "lt": "<",
    "le": "<=",
    "eq": "=",
    "ne": "distinct",
}
_SYMBOLS |= {"and": "and", "or": "or", "not": "not", "if": "ite"}
_EXACT = frozenset({*_SYMBOLS, "num", "var", "true", "false", "inf", "div", "sqrt", "abs", "floor"})
_MAX_POWER, _MAX_ROOT = 64, 12
_ROUNDS = 2
_MAX_APPLICATIONS = 150


def is_exact(term: Term) -> bool:
    """Whether the solver knows all about the operator at the top."""
    if term.op == "power" and term.args[1].op == "num":
        exponent = term.args[1].value
        return bool(abs(exponent.numerator) <= _MAX_POWER and exponent.denominator <= _MAX_ROOT)
    return term.op in _EXACT


def head_and_operands(term: Term) -> tuple[object, tuple[Term, ...]]:
    """Terms with one head are the same function of their operands. The body of a range is part of its head."""
    if term.op == "apply":
        return term.args[0], term.args[1:]
    if term.op not in BINDERS:
        return term.op, term.args
    ends = term.args[-3:-1]
    shape = tuple(end if end in (INF, NEG_INF) else None for end in ends)
    return (term.op, *term.args[:-3], term.args[-1], shape), tuple(e for e in ends if e not in (INF, NEG_INF))


def emptiness(term: Term) -> Term | None:
    """The condition under which an integral or a sum has nothing to add up."""
    if term.op not in ("integral", "sum") or {INF, NEG_INF} & set(term.args[1:3]):
        return None
    return compared("le" if term.op == "integral" else "lt", term.args[2], term.args[1])


@cache
def _triggers(fact: Law) -> list[tuple[Term, ...]]:
    """The applications whose operands give a value to each variable of a fact."""
    wanted = set(holes(fact.left))
    found = [p for p in postorder(fact.left) if not is_exact(p) and (not wanted or all(map(is_hole, p.args)))]
    if not wanted:
        return [(part,) for part in found]
    for count in (1, 2):
        if covers := [c for c in combinations(found, count) if {a for p in c for a in p.args} == wanted]:
            return covers
    return []


class Encoding:
    """Says that all the `formulas` hold."""

    def __init__(self, formulas: Sequence[Term], library: Library) -> None:
        self._names: dict[Term, str] = {}
        self._lines: list[str] = []
        self._wholes: list[str] = []
        self._applications: list[Term] = []
        self._lattices = Lattices(formulas)
        self.products = 0  # a measure of how far from linear it is
        self.variables: dict[str, str] = {}
        for formula in formulas:
            self._assert(formula)
        said: set[Term] = set()
        for _ in range(_ROUNDS if self._applications else 0):
            for is_ground in (True, False):
                for fact in list(self._facts(library, is_ground)):
                    if fact not in said:
                        said.add(fact)
                        self._assert(fact)
        self._congruence()

    @property
    def has_wholes(self) -> bool:
        return bool(self._wholes)

    def text(self, relaxed: bool) -> str:
        """If `relaxed`, a floor need not be whole. That has more solutions, and a complete procedure."""
        whole = "(declare-const {0} Real)"
        if not relaxed:
            whole = "(declare-const {0}i Int)(define-fun {0} () Real (to_real {0}i))"
        return "\n".join([*map(whole.format, self._wholes), *self._lines])

    def _assert(self, formula: Term) -> None:
        self._lines.append(f"(assert {self._name(formula)})")

    def _facts(self, library: Library, is_ground: bool) -> Iterator[Term]:
        present = list(self._applications)
        for term in () if is_ground else present:
            empty = emptiness(term) or negation(domain_of(term))
            if term.type is not BOOL:
                yield implies(empty, make("eq", term, ZERO))
        for fact in library.facts:
            for trigger in _triggers(fact) if is_ground == (not fact.left.mask) else ():
                fitting = [term for term in present if any(term.op == part.op for part in trigger)]
                for terms in permutations(fitting, len(trigger)):
                    if all(a.op == b.op for a, b in zip(trigger, terms, strict=True)) and library.holds(fact):
                        bindings: Bindings = {}
                        for pattern, term in () if is_ground else zip(trigger, terms, strict=True):
                            bindings |= zip(pattern.args, term.args, strict=True)
                        yield implies(instantiate(fact.condition, bindings), instantiate(fact.left, bindings))

    def _congruence(self) -> None:
        by_head: dict[object, list[tuple[str, list[str]]]] = {}
        for term in self._applications:
            head, operands = head_and_operands(term)
            by_head.setdefault(head, []).append((self._names[term], [self._names[arg] for arg in operands]))
        for group in by_head.values():
            for (a, these), (b, those) in combinations(group, 2):
                same = " ".join(f"(= {p} {q})" for p, q in zip(these, those, strict=True))
                self._lines.append(f"(assert (=> (and true {same}) (= {a} {b})))")

    def _name(self, term: Term) -> str:
        if term not in self._names:
            self._names[term] = self._encoded(term)
        return self._names[term]

    def _new(self, sort: str = "Real", definition: str = "") -> str:
        name = f"t{len(self._lines)}"
        self._lines.append(
            f"(define-fun {name} () {sort} {definition})" if definition else f"(declare-const {name} {sort})"
        )
        return name

    def _encoded(self, term: Term) -> str:
        op, sort = term.op, "Bool" if term.type is BOOL else "Real"
        if op == "num":
            return _literal(term.value)
        if op in ("true", "false"):
            return op
        if op == "var":
            return self.variables.setdefault(term.value, self._new())
        if not is_exact(term):
            for operand in head_and_operands(term)[1]:
                self._name(operand)
            self._applications.append(term)
            if len(self._applications) > _MAX_APPLICATIONS:
                raise EffortError
            return self._new(sort)
        if op == "power":
            return self._power(term.args[0], term.args[1].value)
        if op == "sqrt":
            return self._name(make("power", term.args[0], num(Fraction(1, 2))))
        if op == "div":
            return self._quotient(*term.args)
        args = [self._name(arg) for arg in term.args]
        if op == "abs":
            return self._new(sort, f"(ite (< {args[0]} 0.0) (- {args[0]}) {args[0]})")
        if op == "floor":
            self._wholes.append(name := f"k{len(self._wholes)}")
            self._lines.append(f"(assert (and (<= {name} {args[0]}) (< {args[0]} (+ {name} 1.0))))")
            if count := self._lattices.denominator(term.args[0]):
                self._lines.append(f"(assert (<= {args[0]} (+ {name} {_literal(1 - Fraction(1, count))})))")
            return name
        if is_comparison(term) and (count := self._lattices.denominator(*term.args)):
            (a, b), gap = args, _literal(Fraction(1, count))
            self._lines.append(f"(assert (or (= {a} {b}) (<= (+ {a} {gap}) {b}) (<= (+ {b} {gap}) {a})))")
        self.products += op == "mul" and "num" not in (term.args[0].op, term.args[1].op)
        return self._new(sort, f"({_SYMBOLS[op]} {' '.join(args)})")

    def _quotient(self, above: Term, below: Term) -> str:
        if below.op == "num":
            return self._new("Real", f"(* {self._name(above)} {_literal(below.value and 1 / below.value)})")
        if above is not ONE:
            return self._name(make("mul", above, make("div", ONE, below)))
        b, name = self._name(below), self._new()
        self._lines.append(f"(assert (ite (= {b} 0.0) (= {name} 0.0) (= (* {name} {b}) 1.0)))")
        return name

    def _power(self, base: Term, exponent: Fraction) -> str:
        if exponent < 0:
            return self._name(make("div", ONE, make("power", base, num(-exponent))))
        if exponent.denominator == 1:
            self.products += exponent.numerator - 1
            return self._new("Real", f"(* 1.0 1.0{f' {self._name(base)}' * exponent.numerator})")
        if exponent.numerator > 1:
            root = make("power", base, num(Fraction(1, exponent.denominator)))
            return self._power(root, Fraction(exponent.numerator))
        a, name = self._name(base), self._new()
        is_root = f"(and (>= {name} 0.0) (= (*{f' {name}' * exponent.denominator}) {a}))"
        self._lines.append(f"(assert (ite (< {a} 0.0) (= {name} 0.0) {is_root}))")
        return name


def _literal(value: Fraction) -> str:
    size = f"(/ {write_integer(abs(value.numerator))}.0 {write_integer(value.denominator)}.0)"
    return f"(- {size})" if value < 0 else size
