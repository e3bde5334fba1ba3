"""The integral of a weight against a law, as a term with as few integrals as the simplifier can leave."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

from pdfc.compiler.compiled import Compiled, Options, raw_mass
from pdfc.errors import UnsupportedError
from pdfc.frontend.program import Node, Program
from pdfc.limits import Limits, deep_recursion
from pdfc.rewrites.computed.binders import nested
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.integration import is_sparse
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.terms.terms import ONE, ZERO, Term, make, nesting, product, transform, var
from pdfc.terms.types import BOOL, INT, REAL, UNIT

# For some components of the result, by position: a function of its value. The weight is their product.
Weights = Mapping[int, Callable[[Term], Term]]


class Measure:
    """The measure with a `density` in some `variables`. Its terms have the `inputs` free."""

    def __init__(
        self, density: Term, variables: Sequence[Term], inputs: Sequence[Term], options: Options
    ) -> None:
        self.density, self.variables, self.inputs = density, tuple(variables), tuple(inputs)
        self.options = options
        self.has_atoms = False
        self.program: Program | None = None

    def reduced(self, term: Term) -> Term:
        """By the built-in rules and the user's own: switching a rule off should not slow a query down."""
        rules = RuleSet.default()
        if self.options.rules is not None:
            rules += RuleSet(rule for rule in self.options.rules if rule.name not in rules)
        limits = max(self.options.limits, Limits(), key=lambda limits: limits.steps)
        with deep_recursion():
            return Simplifier(Run(rules, limits)).remove_integrals(term)

    @cached_property
    def mass(self) -> Term:
        return self.integral({})

    def integral(self, weights: Weights) -> Term:
        return self._of_density(weights)

    def average(self, weights: Weights) -> Term:
        """The integral against the normalised law."""
        return _over(self.integral(weights), self.mass)

    def _of_density(self, weights: Weights) -> Term:
        numbers = [make("bracket", v) if v.type == BOOL else v for v in self.variables]
        factors = [weight(numbers[at]) for at, weight in weights.items()]
        return self.reduced(nested(list(self.variables), product([*factors, self.density])))


class ProgramMeasure(Measure):
    """The law of a program. An integral is taken over its density or over its draws, whichever is easier.

    Only the second way sees point masses.
    """

    def __init__(self, compiled: Compiled) -> None:
        super().__init__(compiled.expr, compiled.result, compiled.parameters, compiled.options)
        self.has_atoms, self.program = compiled.atoms is not ZERO, compiled.program
        self._compiled = compiled
        self._marked: dict[tuple[int, ...], Term] = {}

    @cached_property
    def mass(self) -> Term:
        return ONE if self.options.normalize else self.integral({})

    @cached_property
    def _raw_mass(self) -> Term:
        return self.reduced(raw_mass(self._compiled.program))

    def integral(self, weights: Weights) -> Term:
        found = []
        for term in self._candidates(weights):
            found.append(term)
            if not nesting(term):
                break
        if not found:
            raise UnsupportedError("The rules cannot integrate over the point masses of this program.")
        return min(found, key=lambda term: (is_sparse(term), nesting(term)))

    def _candidates(self, weights: Weights) -> Iterator[Term]:
        ways: list[Callable[[Weights], Term | None]] = [self._of_draws]
        if not self.has_atoms:
            ways.insert(1 if nesting(self.density) else 0, self._of_density)
        return (term for way in ways if (term := way(weights)) is not None)

    def _of_draws(self, weights: Weights) -> Term | None:
        if not weights:
            return self._raw_mass
        positions = tuple(weights)
        if positions not in self._marked:
            try:
                self._marked[positions] = raw_mass(_with_marks(self._compiled.program, positions))
            except UnsupportedError:
                return None
        by_mark = {var(_mark(at)): weight for at, weight in weights.items()}

        def weighted(part: Term) -> Term:
            if part.op == "bracket" and part.args[0].op == "le" and part.args[0].args[1] in by_mark:
                value, mark = part.args[0].args
                return by_mark[mark](value)
            return part

        term = transform(self._marked[positions], weighted)
        if any(term.has(mark) for mark in by_mark):
            return None
        term = self.reduced(term)
        return _over(term, self._raw_mass) if self.options.normalize else term


def _over(a: Term, b: Term) -> Term:
    return a if b is ONE else make("div", a, b)


def _mark(position: int) -> str:
    return f"%mark{position}"


def _with_marks(program: Program, positions: Sequence[int]) -> Program:
    """`let r = program in observe r <= mark in ()`. In its mass, a weight can take the bracket's place."""
    span, name = program.body.span, "%result"

    def parts(build: Callable[[], Node]) -> list[Node]:
        whole = build()
        if whole.type.kind != "pair":
            return [Node("bracket", (whole,), None, INT, span) if whole.type == BOOL else whole]
        first, second = whole.type.parts
        return [
            *parts(lambda: Node("fst", (build(),), None, first, span)),
            *parts(lambda: Node("snd", (build(),), None, second, span)),
        ]

    values = parts(lambda: Node("var", (), name, program.type, span))
    body = Node("unit", (), None, UNIT, span)
    for at in positions:
        condition = Node("le", (values[at], Node("var", (), _mark(at), REAL, span)), None, BOOL, span)
        body = Node("observe", (condition, body), None, UNIT, span)
    params = {**program.params, **{_mark(at): REAL for at in positions}}
    return Program(program.text, params, Node("let", (program.body, body), name, UNIT, span))
