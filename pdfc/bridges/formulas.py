"""A query as one term in log space, prepared for an array library."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from pdfc.bridges.squares import with_whole_squares
from pdfc.errors import UnsupportedError, UsageError
from pdfc.numeric.build import all_of, choose, conjuncts, linear_parts, opposite
from pdfc.numeric.codegen.conditioning import conditioned
from pdfc.numeric.codegen.differences import LEVELLING
from pdfc.numeric.codegen.expansion import expand, fold, guarded
from pdfc.numeric.codegen.guards import Guards
from pdfc.numeric.codegen.ranges import WHOLE, Range
from pdfc.numeric.codegen.standalone import leaf_names
from pdfc.numeric.data.lowering import lowered, needs_writing_out
from pdfc.numeric.function import Function
from pdfc.numeric.scalars import leaves_of
from pdfc.numeric.snapping import snap
from pdfc.queries.law import Law
from pdfc.queries.tails import ROUNDING
from pdfc.simplifier.logspace import to_log_space
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.names import did_you_mean, quote
from pdfc.terms.terms import (
    DATA,
    NEG_INF,
    ONE,
    ZERO,
    Term,
    make,
    num,
    operator_bits,
    postorder,
    replaced,
    substitute,
    transform,
    var,
)
from pdfc.terms.types import INT

QUERIES = ("logpdf", "pdf", "logpmf", "pmf", "loglik", "logmass", "mass", "logcdf", "cdf", "logsf", "sf")
# Inputs of every formula: its value where there is no density, and the sign of a point that is infinite.
UNDEFINED, INFINITE_SIDE = var("%undefined"), var("%side")
_NOTHING = make("logabs", ZERO)
_KEPT = (
    "log_erf_diff",
    "logdiffexp",
    "logcombine",
)  # the translation has better forms than their definitions


@dataclass(frozen=True)
class Formula:
    """`term` is the logarithm of the answer. It has no lets, and pairs only in arrays and loops.

    `inputs` are the components of the point, the parameters, `UNDEFINED` and `INFINITE_SIDE`. `variables` stand for
    their scalars and arrays, in the order of `leaves_of`, and `point` has a bit for those of the point.
    `ranges` bounds the subterms.
    """

    term: Term
    inputs: tuple[Term, ...]
    variables: tuple[Term, ...]
    point: int
    ranges: dict[Term, Range]

    @property
    def names(self) -> dict[Term, Term]:
        """For each variable, one with a name that the user knows."""
        names = [name for x in self.inputs for name in leaf_names(x.value, x.type)]
        return {x: var(name, x.type) for x, name in zip(self.variables, names, strict=True)}


def formula_for(law: Law, query: str) -> Formula:
    if query not in QUERIES:
        advice = did_you_mean(query, QUERIES) if isinstance(query, str) else None
        raise UsageError(
            f"There is no formula for the query {quote(str(query))}.",
            advice=advice or f"There is one for {', '.join(QUERIES)}.",
        )
    with deep_recursion():
        point, term = _logarithm(law, query.removeprefix("log"))
        for obstacle in law.compiled.obstacles:
            is_zero = make("eq", _log(law, obstacle.mass), _NOTHING)
            term = choose(is_zero if obstacle.needed else opposite(is_zero), UNDEFINED, term)
    return prepared(term, point, law.compiled.parameters)


def prepared(term: Term, point: Sequence[Term], parameters: Sequence[Term]) -> Formula:
    if needs_writing_out(term):
        raise UnsupportedError(
            "This density still integrates over an array or a loop, or holds `inl` and `inr` in one.",
            advice="Compile it with `simplify=True`, and with the default rules.",
        )
    inputs = (*point, *parameters, UNDEFINED, INFINITE_SIDE)
    with deep_recursion():
        scalar, variables = lowered(conditioned(term), inputs)
        guards = Guards()
        expanded = expand(_with_complements(with_whole_squares(scalar)), kept=_KEPT)
        checked = guards.apply(transform(_folded(snap(expanded)), _short_conditions_first))
    ranges = guards.ranges

    def without_signs(part: Term) -> Term:
        signs = ranges.get(part.args[2], WHOLE) if part.op == "logcombine" else WHOLE
        if part.op == "logcombine" and _exclude_each_other(*part.args[:2]):
            return make("logaddexp", *part.args[:2])
        op = "logaddexp" if signs.low >= 0 else "logdiffexp" if signs.high <= 0 else None
        return part if op is None else make(op, *part.args[:2])

    done: dict[Term, Term] = {}
    for part in postorder(checked):
        simpler = without_signs(part)
        done[part] = simpler.with_args([done[arg] for arg in simpler.args])
        ranges[done[part]] = ranges.get(part, WHOLE).hull(ranges.get(done[part], ranges.get(part, WHOLE)))
    of_point = variables[: sum(len(list(leaves_of(None, x.type))) for x in point)]
    return Formula(done[checked], inputs, tuple(variables), sum(x.mask for x in of_point), ranges)


def _short_conditions_first(term: Term) -> Term:
    """They mostly decide the long ones, such as whether a negative base has a whole exponent."""
    if term.op != "if" or term.args[2] is not NEG_INF:
        return term
    conditions = conjuncts(term.args[0])
    short, long = (all_of(c for c in conditions if c.uses("floor") == side) for side in (False, True))
    return choose(short, choose(long, term.args[1], NEG_INF), NEG_INF)


def _with_complements(term: Term) -> Term:
    """`log1p(-gammainc(a, x))` with its difference in view, for which `expand` has a stable form."""

    def opened(part: Term) -> Term:
        is_complement = part.op == "log1p" and any(p.op in LEVELLING for p in linear_parts(part.args[0]))
        return make("logabs", make("add", ONE, part.args[0])) if is_complement else part

    return transform(term, opened, using=operator_bits("log1p"))


def _exclude_each_other(a: Term, b: Term) -> bool:
    """Whether one of two logarithms is always -inf."""
    first, second = (conjuncts(guarded(term, NEG_INF)[0]) for term in (a, b))
    return any(opposite(condition) in second for condition in first)


def _logarithm(law: Law, name: str) -> tuple[tuple[Term, ...], Term]:
    """The variables of the query's point, and its logarithm."""
    if name == "mass":
        return (), _log_mass(law)
    if name in ("cdf", "sf"):
        return _log_tail(law, upper=name == "sf")
    if name == "pmf":
        term = law.logpmf.term
    elif name == "pdf" or not law.has_atoms:
        term = law.logpdf.term
    else:
        term = choose(make("eq", law.logpmf.term, _NOTHING), law.logpdf.term, law.logpmf.term)
    if name == "lik" and law.measure.mass is not ONE:
        term = make("add", term, make("logpow", _log_mass(law), num(-1)))
    return law.compiled.result, choose(make("eq", INFINITE_SIDE, ZERO), term, _NOTHING)


def _log_mass(law: Law) -> Term:
    compiled = law.compiled
    if compiled.program.type.kind == "unit" and law.measure.mass is not ONE:
        return (
            substitute(law.logpdf.term, {compiled.result[0]: make("unit")})
            if compiled.result
            else law.logpdf.term
        )
    return _log(law, _respelled(law, law.measure.stable_mass))


def _log_tail(law: Law, upper: bool) -> tuple[tuple[Term, ...], Term]:
    tail = law.tails.tail((0,), upper, False)
    [threshold], z = tail.thresholds, var("%point")
    at = make("floor", z) if threshold.type == INT else z
    if law.has_atoms:
        at = make("add", z, make("mul", num(Fraction(ROUNDING)), make("abs", z)))
    term = substitute(_log(law, tail.term), {threshold: at})
    is_whole = make("lt", INFINITE_SIDE, ZERO) if upper else make("lt", ZERO, INFINITE_SIDE)
    return (z,), choose(make("eq", INFINITE_SIDE, ZERO), term, choose(is_whole, _log_mass(law), _NOTHING))


def _log(law: Law, term: Term) -> Term:
    return to_log_space(term, law.compiled.options.rules)


def _respelled(law: Law, term: Term) -> Term:
    """The terms of queries come multiplied out, and in floats a square must stay whole."""
    options = law.compiled.options
    return Simplifier(Run(options.rule_set, options.limits)).exactly(term) if term.mask else term


def _folded(term: Term) -> Term:
    """With each constant computed by pdfc, which has every function and any precision."""
    constants: dict[Term, Term] = {}
    stack = [term]
    while stack:
        part = stack.pop()
        if part in constants:
            continue
        if part.mask or part.ops & DATA or part.type.kind not in ("real", "int", "bool"):
            constants[part] = part
            stack += part.args
        else:
            constants[part] = _number(part) if part.integrals else fold(part)
    return replaced(term, {old: new for old, new in constants.items() if old is not new})


def _number(term: Term) -> Term:
    """The value of a constant with an integral in it."""
    value = Function(term, [])()
    if term.type.kind == "bool":
        return make("true" if value else "false")
    if 1e-280 < abs(value) < math.inf:
        return num(Fraction(value))
    return term
