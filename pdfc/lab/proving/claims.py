"""What a pattern rule claims, as formulas about reals.

The claims cover every term that a pattern variable can match. So one stands for a real even where an int would be
expected; under a binder it stands for any function of the bound variable, unless it is `free_of` that; a bound may be
infinite; and two binders may be the same variable.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice, product

from pdfc.lab.proving.logic import StuckError, positive
from pdfc.lab.proving.lowering import Either, Logarithm, Lowering, Names, Value, equal
from pdfc.numeric.build import choose
from pdfc.rewrites.matching.patterns import fits, holes, instantiate, is_hole
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.operators import LOGARITHMIC
from pdfc.terms.terms import BINDERS, INF, NEG_INF, ONE, ZERO, Term, make, postorder, var
from pdfc.terms.types import BOOL, Type

_ABOUT_FORM = ("free_of", "distinct", "number", "is_number", "is_bool", "is_pair", "is_finite")
_MAX_CLAIMS = 100
# The operands that may be -inf: of an operator of log space, and of another whose value may be.
_OF_LOGARITHMS = {"logpow": (0,), **dict.fromkeys(("logaddexp", "logdiffexp", "logcombine"), (0, 1))}
_PASSING_ON = {"add": (0, 1), "sub": (0,), "if": (1, 2), "tally": (3,), "let": (2,)}


@dataclass(frozen=True)
class Claim:
    """Where the `hypotheses` hold, so do the `obligations` and the `goal`, and the integrals in `sides` converge."""

    hypotheses: tuple[Term, ...]
    obligations: tuple[Term, ...]
    goal: Term
    sides: tuple[Term, ...]


def claims_of(rule: PatternRule) -> Iterator[Claim]:
    terms = (rule.left, rule.right, *rule.all_conditions)
    variants = list(product(_namings(terms), _ends(rule)))
    if len(variants) > _MAX_CLAIMS:
        raise StuckError("the rule has too many binders and open bounds")
    for naming, ends in variants:
        left, right, *conditions = (instantiate(term, naming | ends) for term in terms)
        yield _claim(left, right, conditions)


def _binders(*terms: Term) -> list[Term]:
    found = [part.args[at] for part in postorder(*terms) for at, _ in BINDERS.get(part.op, ())]
    return list(dict.fromkeys(filter(is_hole, found)))


def _namings(terms: tuple[Term, ...]) -> list[dict[Term, Term]]:
    """Each way in which binders can be one variable."""
    apart = {frozenset(part.args[:2]) for part in postorder(*terms) if part.op in ("distinct", "loop")}
    namings: list[dict[Term, Term]] = [{}]
    for x in _binders(*terms):
        namings = [
            naming | {x: y}
            for naming in namings[: _MAX_CLAIMS + 1]
            for y in (x, *dict.fromkeys(naming.values()))
        ]
        namings = [
            naming
            for naming in namings
            if all(
                naming[a] is not naming[b] or (fits(a, b) and frozenset((a, b)) not in apart)
                for a, b in combinations(naming, 2)
            )
        ]
    return namings


def _ends(rule: PatternRule) -> list[dict[Term, Term]]:
    ends = [end for part in postorder(rule.left) if part.op in ("integral", "sum") for end in part.args[1:3]]
    loose = [e for e in dict.fromkeys(ends) if is_hole(e) and make("is_finite", e) not in rule.all_conditions]
    rows = islice(product(*[(end, NEG_INF, INF) for end in loose]), _MAX_CLAIMS + 1)
    return [dict(zip(loose, row, strict=True)) for row in rows]


def _claim(left: Term, right: Term, conditions: list[Term]) -> Claim:
    binders = _binders(left, right, *conditions)
    on_values = [condition for condition in conditions if condition.op not in _ABOUT_FORM]
    inside = {
        (hole, part.args[at])
        for part in postorder(left, right, *on_values)
        for at, body in BINDERS.get(part.op, ())
        for hole in holes(part.args[body])
    }
    logarithms = set(_logarithms(left, left.uses(*LOGARITHMIC)))

    def free(hole: Term, names: Names) -> Value:
        # Outside its binder, the name of a bound variable is that of a free one, which a term may mention too.
        seen = [
            names[x] if x in names else _unknown(f"{x.value[1:]}'", x.type, [])
            for x in binders
            if hole not in binders and (hole, x) in inside and make("free_of", hole, x) not in conditions
        ]
        shape, operands = _flattened(tuple(seen))
        name = f"{hole.value[1:]}'{shape * bool(operands)}"
        if hole in logarithms and hole.type.kind in ("real", "int", "any"):
            return Logarithm(positive(_leaf(f"{name}.finite", operands)), _leaf(name, operands))
        return _unknown(name, hole.type, operands)

    lowering = Lowering(free)
    first = lowering.value(left, {})
    counts = tuple(lowering.counts)  # only the left side shows that a number is whole
    second = lowering.value(right, {})
    hypotheses = []
    for condition in on_values:
        # One that may diverge, or meet -inf, is left out. That only makes the claim stronger.
        own = Lowering(free)
        truth = own.truth(condition, {})
        hypotheses += [] if truth.integrals or condition.integrals or own.obligations else [truth]
    sides = tuple(_flattened((first, second))[1])
    return Claim((*counts, *hypotheses), tuple(lowering.obligations), equal(first, second), sides)


def _logarithms(term: Term, may_be_infinite: bool) -> Iterator[Term]:
    """The pattern variables that may match -inf."""
    if is_hole(term) and may_be_infinite:
        yield term
    places = _OF_LOGARITHMS.get(term.op) or (_PASSING_ON.get(term.op, ()) if may_be_infinite else ())
    for at, arg in enumerate(term.args):
        yield from _logarithms(arg, at in places)


def _leaf(name: str, operands: list[Term]) -> Term:
    return make("apply", var(name), *operands) if operands else var(name)


def _unknown(name: str, type_: Type, operands: list[Term]) -> Value:
    """A real serves for a type that the rule leaves open, since a rule can only compare such values."""
    if type_.element:
        raise StuckError("the prover does not know arrays")
    parts = [_unknown(f"{name}.{at}", part, operands) for at, part in enumerate(type_.parts)]
    if type_.kind in ("pair", "unit"):
        return tuple(parts)
    if type_.kind == "sum":
        return Either(positive(_leaf(name, operands)), *parts)
    return positive(_leaf(name, operands)) if type_ is BOOL else _leaf(name, operands)


def _flattened(value: Value | None) -> tuple[str, list[Term]]:
    """The shape of a value, and its numbers."""
    if isinstance(value, Term):
        return ("b", [choose(value, ONE, ZERO)]) if value.type is BOOL else ("r", [value])
    parts: tuple[Value | None, ...]
    if isinstance(value, Either):
        mark, parts = "+", (value.is_left, value.left, value.right)
    elif isinstance(value, Logarithm):
        mark, parts = "l", (value.finite, value.value)
    else:
        mark, parts = "", value or ()
    found = [_flattened(part) for part in parts]
    return f"{mark}({''.join(shape for shape, _ in found)})", [term for _, terms in found for term in terms]
