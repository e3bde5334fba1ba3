"""A program as a list of draws, with its weight and its result as terms of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

from pdfc.frontend.formulas import density_of, validity_of
from pdfc.frontend.program import Node, Program
from pdfc.frontend.reading import parse_term
from pdfc.numeric.build import all_of, both, choose, conjuncts, opposite
from pdfc.queries.data import uses_arrays
from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.stack import deep_recursion
from pdfc.terms.declared import distribution_named, unfolded
from pdfc.terms.distributions import Distribution
from pdfc.terms.terms import FALSE, ONE, TRUE, ZERO, Term, make, num, substitute, transform, var
from pdfc.terms.types import BOOL, REAL
from pdfc.terms.values import choice, default_value, equal, is_left, project, side_of

_MAX_DECIDED = 200  # nodes of a condition; the algebra is slow on larger ones
_STRICT = {"le": "lt", "le_le": "lt_lt"}


class NotListedError(Exception):
    """The program weighs its runs by a density that only the compiler can derive, or has arrays."""


@dataclass(frozen=True)
class Draw:
    """It is made only where the `guard` holds. Elsewhere nothing depends on its variable."""

    variable: Term
    distribution: Distribution
    arguments: tuple[Term, ...]
    guard: Term
    unfolding: int | None = None  # the mask for `unfolded`

    def formula(self, text: str, **others: Term) -> Term:
        """A formula over the names of the distribution's parameters, at the arguments of this draw."""
        names = [name.removesuffix(":int") for name in self.distribution.parameters.split()]
        values = dict(zip(names, self.arguments, strict=False)) | others
        template = _template(text)
        return substitute(template, {x: values[x.value] for x in template.variables})

    @property
    def validity(self) -> Term:
        return unfolded(validity_of(self.distribution, self.arguments), self.unfolding)

    @property
    def density(self) -> Term:
        return unfolded(density_of(self.distribution, self.arguments, self.variable), self.unfolding)

    @property
    def support(self) -> Term:
        """A condition that holds in almost every run that does not fail."""
        support = self.formula(self.distribution.support or "true", x=self.variable)
        if self.variable.type == REAL and support.op in _STRICT:
            support = make(_STRICT[support.op], *support.args)
        if self.guard is TRUE or not self.validity.mask:
            return both(self.validity, support)
        return support if support.mask == self.variable.mask else TRUE


@cache
def _template(text: str) -> Term:
    return parse_term(text)


class Draws:
    """The arguments of a draw have only earlier draws free. The weight of a run is the product of `weights`.

    `results` has the components of the result, with a bool as 0 or 1. Unless `can_lose_mass`, the weight
    only says whether the program's parameters are valid.
    """

    def __init__(self, program: Program, keeps_declared: bool = False) -> None:
        if uses_arrays(program):
            raise NotListedError
        self.draws: dict[Term, Draw] = {}
        self.weights: list[Term] = []
        self.can_lose_mass = False
        self._values = {name: var(name, type_) for name, type_ in program.params.items()}
        self._guard = TRUE
        self._unfolding = 0 if keeps_declared else None
        with deep_recursion():
            self.results = _components(self._value(program.body))

    def decide(self, condition: Term, guard: Term = TRUE) -> bool | None:
        """Whether the condition holds in almost all runs that meet the guard, or in almost none."""
        if condition.size > _MAX_DECIDED:
            return None
        facts = Facts()
        for known in [*(self.draws[x].support for x in condition.variables if x in self.draws), guard]:
            facts = assuming(known, facts) or facts
        return facts.decide(condition)

    def _value(self, node: Node) -> Term:
        while node.op in ("let", "observe", "weigh"):
            self._statement(node)
            node = node.args[-1]
        match node.op:
            case "num":
                return num(node.value)
            case "var":
                return self._values[node.value]
            case "fail":
                self._weigh(ZERO)
                return default_value(node.type)
            case "if" | "match":
                return self._branches(node)
        args = [self._value(arg) for arg in node.args]
        match node.op:
            case "draw":
                return self._draw(distribution_named(node.value), args)
            case "cast":
                return args[0]
            case "fst" | "snd":
                return project(args[0], node.op == "snd")
            case "eq" | "ne" if not args[0].type.numeric:
                same = equal(args[0], args[1], node.args[0].type)
                return same if node.op == "eq" else opposite(same)
        return unfolded(make(node.op, *args), self._unfolding)

    def _statement(self, node: Node) -> None:
        first = self._value(node.args[0])
        if node.op == "let":
            self._values[node.value] = first
        elif node.op == "observe":
            self._weigh(make("bracket", first))
        elif (observed := node.args[1]).op == "draw":
            arguments = [self._value(arg) for arg in observed.args]
            density = density_of(distribution_named(observed.value), arguments, first)
            self._weigh(unfolded(density, self._unfolding))
        else:
            raise NotListedError

    def _weigh(self, weight: Term, is_of_parameters: bool = False) -> None:
        self.can_lose_mass |= not is_of_parameters
        self.weights.append(choose(self._guard, weight, ONE))

    def _branches(self, node: Node) -> Term:
        condition = subject = self._value(node.args[0])
        if node.op == "match":
            condition = is_left(subject)
            for at, name in enumerate(node.value):
                self._values[name] = side_of(subject, at, node.args[0].type.parts[at])
        outer, branches = self._guard, []
        for case, branch in ((condition, node.args[1]), (opposite(condition), node.args[2])):
            self._guard = both(outer, case)
            branches.append(self._value(branch))
        self._guard = outer
        return choice(condition, *branches)

    def _draw(self, distribution: Distribution, arguments: list[Term]) -> Term:
        variable = var(f"%draw{len(self.draws)}", distribution.type)
        draw = Draw(variable, distribution, tuple(arguments), self._guard, self._unfolding)
        for condition in conjuncts(transform(draw.validity, _unchained)):
            if not (verdict := self.decide(condition, self._guard)):
                needed = condition if verdict is None else FALSE
                is_fixed = not any(x in self.draws for x in needed.variables)
                self._weigh(make("bracket", needed), is_of_parameters=is_fixed and bool(needed.mask))
        self.draws[variable] = draw
        return variable


def _unchained(term: Term) -> Term:
    links = term.op.split("_") if term.type == BOOL and "_" in term.op else []
    return all_of(make(op, *term.args[at : at + 2]) for at, op in enumerate(links)) if links else term


def _components(value: Term) -> list[Term]:
    if value.type.kind == "pair":
        return [*_components(project(value, 0)), *_components(project(value, 1))]
    return [make("bracket", value) if value.type == BOOL else value]
