"""What the variables of a pattern may stand for besides numbers: other types, functions, infinite bounds."""

from __future__ import annotations

import random
from dataclasses import dataclass
from functools import cache

from pdfc.frontend.reading import parse_term
from pdfc.rewrites.matching.patterns import Bindings, holes, instantiate, is_hole
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.arrays import listed
from pdfc.terms.terms import (
    BINDERS,
    INF,
    NEG_INF,
    NOTHING,
    ONE,
    REDUCTIONS,
    Term,
    make,
    num,
    postorder,
    substitute,
    summed,
    var,
)
from pdfc.terms.types import ANY, BOOL, INT, REAL, UNIT, Type, array_of, pair_of, sum_of

_TYPES = (REAL, INT, BOOL, UNIT, pair_of(REAL, BOOL), sum_of(INT, BOOL))
_WHOLE = {"pow": (1,), "index": (1,), "array": (1,), "loop": (3,), **dict.fromkeys(REDUCTIONS, (1, 2))}
_FUNCTIONS = {
    "real": ("u", "1 - 2*u", "u^2", "exp(-u^2)", "-exp(-abs(u))", "[0 <= u <= 2]*(u + 1)", "1/(1 + u^2)"),
    "int": ("floor(u)", "1 - floor(2*u)", "[0 <= u <= 2]"),
    "bool": ("u < 1/2", "u == 1", "0 <= u <= 2"),
}


@dataclass(frozen=True)
class Instance:
    """A term for each pattern variable. Those in `open` stand for constants, and are variables still."""

    bindings: Bindings
    open: dict[Term, Term]


class Instances:
    def __init__(self, rule: PatternRule) -> None:
        self._holes = holes(rule.left)
        parts = list(postorder(rule.left))
        self._binders = {part.args[at] for part in parts for at, _ in BINDERS.get(part.op, ())}
        # Matching ignores the difference between ints and reals, so only the left side can demand an int.
        self._whole = self._binders.union(
            *(holes(part.args[at]) for part in parts for at in _WHOLE.get(part.op, ()))
        )
        conditions = set(rule.all_conditions)
        valued = {hole for c in conditions if c.op == "number" for hole in holes(c)}
        self.scopes = {
            hole: [x for x in self._holes if x in scope and make("free_of", hole, x) not in conditions]
            for hole, scope in _enclosing_binders(rule.left).items()
            if hole not in self._binders and hole not in valued
        }
        self._infinite = {
            bound: infinity
            for part in parts
            if part.op in ("integral", "sum", "root")
            for bound, infinity in zip(part.args[1:3], (NEG_INF, INF), strict=True)
            if is_hole(bound) and make("is_finite", bound) not in conditions
        }

    @property
    def has_functions(self) -> bool:
        return any(self.scopes.values())

    @property
    def vary(self) -> bool:
        """Whether there is any instance but the plain one."""
        is_open = any(_concrete(hole.type, REAL) != hole.type for hole in self._holes)
        return is_open or bool(self._infinite) or self.has_functions

    def plain(self) -> Instance:
        variables = self._variables(REAL)
        return Instance(variables, {h: x for h, x in variables.items() if h not in self._binders})

    def draw(self, rng: random.Random) -> Instance:
        variables = self._variables(rng.choice(_TYPES))
        fixed = {hole: infinity for hole, infinity in self._infinite.items() if rng.random() < 0.5}
        fixed |= {
            hole: _function(variables[hole].type, [variables[x] for x in scope], rng)
            for hole, scope in self.scopes.items()
            if scope and hole not in fixed and rng.random() < 0.7
        }
        open_ = {h: x for h, x in variables.items() if h not in self._binders and h not in fixed}
        return Instance(variables | fixed, open_)

    def _variables(self, anything: Type) -> Bindings:
        """By parametricity, one type for all the open ones shows as much as several."""
        return {
            hole: var(
                hole.value[1:] + "'" * (hole not in self._binders),
                REAL if hole.type == INT and hole not in self._whole else _concrete(hole.type, anything),
            )
            for hole in self._holes
        }


def concretely(pattern: Term, instance: Instance) -> Term:
    """The pattern under the instance, with a type too for each variable that only it binds."""
    kinds = [x.type for hole, x in instance.bindings.items() if hole.type == ANY]
    own = {
        part: var(f"{part.value}''", _concrete(part.type, kinds[0] if kinds else REAL))
        for part in postorder(pattern)
        if part.op == "var" and not is_hole(part)
    }
    return instantiate(pattern, own | instance.bindings)


def _concrete(type_: Type, anything: Type) -> Type:
    if type_.element:
        return array_of(_concrete(type_.element, anything))
    return anything if type_ == ANY else Type(type_.kind, tuple(_concrete(p, anything) for p in type_.parts))


def _enclosing_binders(pattern: Term) -> dict[Term, frozenset[Term]]:
    """For each pattern variable, the variables that are bound round every occurrence of it."""
    found: dict[Term, frozenset[Term]] = {}
    stack: list[tuple[Term, frozenset[Term]]] = [(pattern, frozenset())]
    while stack:
        part, scope = stack.pop()
        if is_hole(part):
            found[part] = found.get(part, scope) & scope
        bindings = BINDERS.get(part.op, ())
        bound = {body: {part.args[at] for at, its in bindings if its == body} for _, body in bindings}
        stack += [(arg, scope | bound.get(at, set())) for at, arg in enumerate(part.args)]
    return found


@cache
def _template(text: str) -> Term:
    return parse_term(text)


def _function(type_: Type, variables: list[Term], rng: random.Random) -> Term:
    if type_.kind == "unit":
        return NOTHING
    if type_.element:
        return listed([_function(type_.element, variables, rng) for _ in range(2)], NOTHING)
    if type_.parts:
        first, second = (_function(part, variables, rng) for part in type_.parts)
        if type_.kind == "pair":
            return make("pair", first, second)
        return make("if", _function(BOOL, variables, rng), make("inl", first), make("inr", second))
    template = _template(rng.choice(_FUNCTIONS[type_.kind]))
    return substitute(template, {var("u"): _mixed([_number_from(x) for x in variables])})


def _mixed(numbers: list[Term]) -> Term:
    """A sum that is not symmetric in its parts."""
    return summed([numbers[0], *(make("mul", num(k), x) for k, x in enumerate(numbers[1:], 2))])


def _number_from(value: Term) -> Term:
    if value.type.kind == "pair":
        return _mixed([_number_from(make(op, value)) for op in ("fst", "snd")])
    if value.type.kind == "sum":
        left, right = (var("side", part) for part in value.type.parts)
        return make("match", value, left, _number_from(left), right, make("sub", ONE, _number_from(right)))
    return value if value.type.numeric else make("bracket", value) if value.type == BOOL else ONE
