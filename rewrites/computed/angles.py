"""Rules that bring angles into the shapes that the group `trigonometry` knows."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cache

from pdfc.frontend.reading import applied, read_formula
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.harmonics import (
    BY_ONE_FUNCTION,
    COSINE,
    MAX_MULTIPLE,
    SINE,
    OneAngle,
    by_addition,
    of_one_angle,
    waves_in,
    without_products,
)
from pdfc.rewrites.algebra.poly import Poly, atom
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.rewrites.algebra.stretches import PERIODS, STRETCHES, Placed, stretches_met
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.terms.terms import (
    INF,
    NEG_INF,
    ONE,
    PI,
    Term,
    make,
    num,
    postorder,
    product,
    replaced,
    substitute,
    summed,
)

_ARCS = ("asin", "acos", "atan", "atan2")
# The sines of the angles from 0 to 90 degrees that have short ones.
_SINES = {0: "0", 30: "1/2", 45: "sqrt(2)/2", 60: "sqrt(3)/2", 90: "1"}
_BY_HALF_TANGENT = ("2*a/(1 + a^2)", "(1 - a^2)/(1 + a^2)")


def _sine(degrees: Fraction) -> Term:
    halves, rest = divmod(degrees, 180)
    acute = min(rest, 180 - rest)
    if acute in _SINES:
        size = read_formula(_SINES[int(acute)])
    else:
        size = make("sin", _radians(acute)) if acute < 45 else make("cos", _radians(90 - acute))
    return make("neg", size) if halves % 2 else size


def _radians(degrees: Fraction | int) -> Term:
    return atom(PI).scale(Fraction(degrees, 180)).term


@cache
def _known_arcs(op: str) -> dict[Poly, int]:
    ratios = {d: _sine(Fraction(d)) for d in (30, 45, 60)}
    return {
        Facts().normal(sine if op == "asin" else make("div", sine, ratios[90 - degrees])): degrees
        for degrees, sine in ratios.items()
    }


def fold_angle(term: Term, facts: Facts) -> Term | None:
    """A function of a rational multiple of pi by its value, or else by an angle below pi/4; and the reverse."""
    if term.mask:
        return None
    operand = facts.normal(term.args[0])
    if term.op in _ARCS:
        degrees = _known_arcs(term.op).get(operand)
        # The angle of atan(1) has a rule of its own.
        return None if degrees is None or operand.number == 1 else _radians(degrees)
    if (halves := facts.div(operand, atom(PI)).number) is None:
        return None
    sine, cosine = _sine(Fraction(halves) * 180), _sine(Fraction(halves) * 180 + 90)
    if term.op != "tan":
        value = facts.normal(sine if term.op == "sin" else cosine).term
        return None if value is term else value
    return None if sine.uses("sin", "cos") else facts.normal(make("div", sine, cosine)).term


def isolate_arcs(term: Term, facts: Facts) -> Term | None:
    """The function of `n*arc + a` by those of the arc and of a."""
    angle = facts.normal(term.args[0]) if term.args[0].uses(*_ARCS) and term.args[0].op not in _ARCS else None
    for monomial, count in angle.ordered() if angle else ():
        arc = Poly({monomial: 1}).term
        if angle and arc.op in _ARCS and isinstance(count, int) and abs(count) <= MAX_MULTIPLE:
            phase = (angle - atom(arc).scale(count)).term
            return facts.normal(by_addition(term.op, make("sin", arc), make("cos", arc), count, phase)).term
    return None


def unwind_angle(term: Term, facts: Facts) -> Term | None:
    """In `asin(sin(a))` and its like, the angle between -pi/2 and pi/2 with the same value."""
    wave = term.args[0]
    if term.op == "atan" and wave.op == "power" and wave.args[0].op == "tan" and wave.args[1] is num(-1):
        wave = applied("tan(pi/2 - a)", wave.args[0].args)
    if (term.op, wave.op) not in (("asin", "sin"), ("asin", "cos"), ("atan", "tan")):
        return None
    op, angle = wave.op, facts.normal(wave.args[0])
    if op == "cos":
        op, angle = "sin", angle + facts.normal(_radians(90))
    stretches = stretches_met(op, angle, facts) or []
    if len(stretches) != 1 or not stretches[0].holds(angle, facts):
        return None
    low, high = stretches[0].ends(facts)
    from_middle = angle - (low + high).scale(Fraction(1, 2))
    principal = from_middle if stretches[0].stretch.direction == POSITIVE else -from_middle
    return None if make(op, principal.term) is term.args[0] else make(term.op, make(op, principal.term))


def products_to_sums(term: Term, facts: Facts) -> Term | None:
    x = term.args[0]
    scope = between_bounds(term, facts) if waves_in(term.args[3], x) else None
    if scope is None:
        return None
    body = scope.normal(term.args[3])
    plain = without_products(body, x, scope)
    return None if plain == scope.expand(body, variable=x) else term.with_args([*term.args[:3], plain.term])


def substitute_angle(term: Term, facts: Facts) -> Iterator[Term]:
    """Integrals equal to one of a function of a sine and a cosine, the most promising first."""
    x, low, high, body = term.args
    scope = between_bounds(term, facts) if waves_in(body, x) else None
    one = scope and of_one_angle(body, x, scope)
    line = one and facts.linear(one.angle, x)
    if not (scope and one and line) or one.body.has(x) or low is NEG_INF or high is INF:
        return
    if (direction := facts.sign(line[0])) not in (POSITIVE, NEGATIVE):
        return
    ends = [facts.expand(facts.normal(substitute(one.angle.term, {x: end}))) for end in (low, high)]
    first, last = ends if direction == POSITIVE else ends[::-1]
    size = make("div", ONE, (line[0] if direction == POSITIVE else -line[0]).term)
    turns = facts.div(last - first, atom(PI).scale(2)).number
    if (
        turns
        and turns > 0
        and (turns.denominator == 1 or (turns.denominator == 2 and one.has_symmetry("tan")))
    ):
        # Over whole periods it does not matter where they start.
        first, last, size = -atom(PI), atom(PI), make("mul", num(turns), size)
    plain = make("integral", x, first.term, last.term, one.at(make("sin", x), make("cos", x)))
    inner = between_bounds(plain, facts)
    if inner is None:
        return
    is_moved = (one.angle, first, last) != (
        atom(x),
        *[facts.expand(facts.normal(end)) for end in (low, high)],
    )
    if is_moved or inner.rewritten(inner.normal(plain.args[3])) != scope.rewritten(scope.normal(body)):
        yield make("mul", size, plain.with_args([*plain.args[:3], inner.normal(plain.args[3]).term]))
        return
    # Bioche's rules: the substitution that leaves no root is the one under which the differential is unchanged.
    rootless = [op for op in BY_ONE_FUNCTION if one.has_symmetry(op, 1 if op == "tan" else -1)]
    direct = [op for op in ("tan", "cos", "sin") if one.has_symmetry(op)]
    for op in dict.fromkeys(
        [*rootless, "half", *direct] if _is_rational(one.body) else [*direct, *rootless, "cos"]
    ):
        angle = atom(x).scale(Fraction(1, 2)) if op == "half" else atom(x)
        if stretches := stretches_met("tan" if op == "half" else op, angle, inner):
            yield summed(_over_values(plain, one, op, placed) for placed in stretches)


def _is_rational(body: Term) -> bool:
    parts = [part for part in postorder(body) if part.args and (part.has(SINE) or part.has(COSINE))]
    powers = [part.args[1] for part in parts if part.op == "power"]
    is_plain = all(part.op in ("add", "sub", "neg", "mul", "div", "power") for part in parts)
    return is_plain and all(power.op == "num" and power.value.denominator == 1 for power in powers)


def _over_values(term: Term, one: OneAngle, op: str, placed: Placed) -> Term:
    """The part of an integral over an angle that lies on one stretch, as an integral over the function's values."""
    x, low, high, _ = term.args
    stretch, angle = placed.stretch, placed.inverse(x)
    slope = applied(stretch.slope, [x])
    parts = [applied(text, [x]) for text in BY_ONE_FUNCTION.get(op, _BY_HALF_TANGENT)]
    if op == "half":
        angle, slope = make("mul", num(2), angle), make("mul", num(2), slope)
    elif op == "tan" and one.facts.div(placed.shift, atom(PI)).offset % 2:
        parts = [make("neg", part) for part in parts]
    elif op != "tan" and stretch.direction == (POSITIVE if op == "cos" else NEGATIVE):
        parts[op == "sin"] = make("neg", parts[op == "sin"])
    conditions = [*stretch.takes(x), make("le", low, angle), make("le", angle, high)]
    return make("total", x, product([*(make("bracket", c) for c in conditions), slope, one.at(*parts)]))


def substitute_inverse(term: Term, facts: Facts) -> Iterator[Term]:
    """With an inverse function of a line in x as the variable, such as u in `x = sin(u)`."""
    x, low, high, body = term.args
    inverses = [op for op in STRETCHES if op not in PERIODS and op != "erf"]
    found = [p for p in postorder(body) if p.op in inverses and p.has(x)] if body.uses(*inverses) else []
    scope = between_bounds(term, facts) if len(found) == 1 else None
    line = scope and scope.linear(operand := scope.normal(found[0].args[0]), x)
    if not (scope and line) or facts.sign(line[0]) & NULL:
        return
    [stretch] = STRETCHES[found[0].op]
    if not Placed(stretch).holds(operand, scope):
        return
    old = applied("(a - b)/c", [applied(stretch.inverse, [x]), line[1].term, line[0].term])
    bounds = [make("le", low, old)] * (low is not NEG_INF) + [make("le", old, high)] * (high is not INF)
    slope = make("div", applied(stretch.slope, [x]), make("abs", line[0].term))
    brackets = [make("bracket", condition) for condition in (*stretch.takes(x), *bounds)]
    yield make("total", x, product([*brackets, slope, replaced(body, {found[0]: x, x: old})]))
