"""The integral of a weight against a law, as a term with as few integrals as the simplifier can leave."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from fractions import Fraction
from functools import cached_property, partial

from pdfc.compiler.compiled import Compiled, Options, raw_mass
from pdfc.errors import LimitError, UnsupportedError
from pdfc.frontend.program import Node, Program
from pdfc.numeric.build import times
from pdfc.queries.draws import Draws, NotListedError
from pdfc.queries.effort import Effort
from pdfc.queries.expectation import by_integrals, by_table
from pdfc.queries.levelling import by_cases
from pdfc.queries.polynomials import folded
from pdfc.queries.ways import Doubted, Ways
from pdfc.rewrites.algebra.columns import is_exact
from pdfc.rewrites.computed.binders import nested
from pdfc.simplifier.integration import is_sparse
from pdfc.terms.operators import CHAINS, HIGHER
from pdfc.terms.terms import (
    FALSE,
    INTEGRALS,
    ONE,
    TRUE,
    ZERO,
    Term,
    make,
    nesting,
    num,
    postorder,
    product,
    substitute,
    summed,
    transform,
    var,
)
from pdfc.terms.types import BOOL, INT, REAL, UNIT

# For some components of the result, by position: a function of its value. The weight is their product.
Weights = Mapping[int, Callable[[Term], Term]]

# Shares of the simplifier's budget. A closed form is worth less where one integral would be left anyway.
_SLIGHT, _MODERATE, _FULL = 0.1, 0.25, 0.6
_MAX_TIDIED = 600  # nodes
_FEW_DRAWS = 3  # with more, a weight that ties them together is no easier draw by draw


class Measure:
    """The measure with a `density` in some `variables`. Its terms have the `inputs` free."""

    def __init__(
        self, density: Term, variables: Sequence[Term], inputs: Sequence[Term], options: Options
    ) -> None:
        self.density, self.variables, self.inputs = density, tuple(variables), tuple(inputs)
        self.options = options
        self.has_atoms = False
        # Where a long search has left integrals in the law, another would mostly meet the same ones.
        self.is_open = bool(density.integrals)
        self.program: Program | None = None
        self._searches: dict[tuple[Term, float], Term] = {}

    def reduced(self, term: Term) -> Term:
        return self._effort(_FULL).reduced(term)

    def _effort(self, share: float) -> Effort:
        return Effort(self.options, share, is_brief=self.is_open)

    def _searched(self, term: Term, share: float) -> Term:
        """Kept, since a tail that is in doubt asks for all its ways again."""
        if (term, share) not in self._searches:
            self._searches[term, share] = self._effort(share).reduced(term)
        return self._searches[term, share]

    def levelled(self, term: Term) -> Term | None:
        """A formula that does not cancel where observations leave a sliver of the mass, if one is needed."""
        return None

    def tidied(self, formula: Term) -> Term:
        """With like terms collected, if it is short enough for that to be quick."""
        is_short = formula.args and formula.size <= _MAX_TIDIED
        return self._effort(_SLIGHT).reduced(formula) if is_short else formula

    @cached_property
    def masses(self) -> list[Term]:
        return self.integrals({})

    @property
    def mass(self) -> Term:
        return self.masses[0]

    def integrals(self, weights: Weights, smooth: bool = False) -> list[Term]:
        """Equal terms, the easiest to evaluate first. `smooth` says that the weight is a polynomial."""
        return [self._of_density(weights)]

    def tails(self, weights: Weights) -> list[Term]:
        """The same for a tail, but the search ends at a term that nests no deeper than the density does."""
        return self.integrals(weights)

    def normalised(self, integrals: Sequence[Term]) -> list[Term]:
        """The same integrals against the normalised law."""
        return [_over(term, self.stable_mass) for term in integrals]

    @cached_property
    def stable_mass(self) -> Term:
        """The mass in the form to evaluate. An integral with no parameter in it is computed once."""
        if nesting(self.mass) and not self.mass.mask:
            with suppress(LimitError):
                logarithm, doubt = self.constant_log_mass()
                if not doubt and math.isfinite(logarithm):
                    return make("exp", num(Fraction(logarithm)))
        return self.levelled(self.mass) or self.mass

    def constant_log_mass(self) -> Doubted:
        """Of a mass with no parameter in it. If it is out of reach, that too is found out only once."""
        if isinstance(self._constant_log_mass, LimitError):
            raise copy(self._constant_log_mass)
        return self._constant_log_mass

    @cached_property
    def _constant_log_mass(self) -> Doubted | LimitError:
        try:
            return Ways([make("logabs", mass) for mass in self.masses], [], log=True).quietly()
        except LimitError as error:
            return error.with_traceback(None)

    def unreduced(self, weights: Weights, normalised: bool) -> list[Term]:
        """At most one more way, for where a closed form cancels beyond any precision."""
        return []

    def _of_density(self, weights: Weights) -> Term:
        numbers = [make("bracket", v) if v.type == BOOL else v for v in self.variables]
        integral = nested(list(self.variables), product([_weight(weights, numbers), self.density]))
        return self._searched(integral, _MODERATE if len(self.variables) == 1 else _FULL)


class ProgramMeasure(Measure):
    """The law of a program. An integral is taken over its density, over its draws as the compiler orders
    them, or by total expectation. Only the last two ways see point masses.
    """

    def __init__(self, compiled: Compiled, keeps_declared: bool = False) -> None:
        super().__init__(compiled.expr, compiled.result, compiled.parameters, compiled.options)
        self.has_atoms, self.program = compiled.atoms is not ZERO, compiled.program
        self._compiled, self._keeps_declared = compiled, keeps_declared
        self.is_open |= bool(compiled.atoms.integrals)
        self._marked: dict[tuple[int, ...], Term] = {}

    @cached_property
    def draws(self) -> Draws | None:
        try:
            return Draws(self._compiled.program, self._keeps_declared)
        except NotListedError:
            return None

    @cached_property
    def masses(self) -> list[Term]:
        return [ONE] if self.options.normalize else self._raw_masses + self.unreduced({}, False)

    @cached_property
    def _raw_masses(self) -> list[Term]:
        # Every quotient rests on the first. On a tie, the compiler's is less likely to cancel.
        masses = _ranked(self._candidates({}, smooth=True))
        masses.reverse()
        return sorted(masses, key=_hardness)

    def levelled(self, term: Term) -> Term | None:
        is_needed = self.draws and self.draws.can_lose_mass and not nesting(term)
        return by_cases(term, self._effort(_SLIGHT).reduced) if is_needed else None

    def integrals(self, weights: Weights, smooth: bool = False) -> list[Term]:
        return _ranked(self._candidates(weights, smooth))

    def tails(self, weights: Weights) -> list[Term]:
        # The density is the slope of a tail, so an easier tail would have given an easier density.
        least = max(nesting(self.density), nesting(self._compiled.atoms)) if len(self.variables) == 1 else 0
        terms = _ranked(self._candidates(weights, smooth=False), least)
        # Of two single integrals, the longer has mostly had a difference multiplied out, which cancels.
        return terms if self.is_open else sorted(terms, key=lambda term: (_hardness(term), term.size))

    def tabled(self, weights: Weights) -> Term | None:
        """The integral against the normalised law from the table of powers alone, as `by_table` gives it."""
        if self.draws is None:
            return None
        term = by_table(self.draws, _weight(weights, self.draws.results))
        return term and _over(term, self._raw_masses[0])

    def unreduced(self, weights: Weights, normalised: bool) -> list[Term]:
        """An observation can leave a sliver of the mass, such as `erf(97) - erf(96)`. No integrand cancels so."""
        draws = self.draws
        if not (draws and draws.can_lose_mass and len(draws.draws) <= _FEW_DRAWS):
            return []
        mass = self._as_compiled({}) if normalised or self.options.normalize else ONE
        term = self._as_compiled(weights)
        return [_over(term, mass)] if term and mass else []

    def _candidates(self, weights: Weights, smooth: bool) -> Iterator[Term]:
        """Without weights, they are of the mass before any normalising."""
        if weights and self.density.integrals and [v.type for v in self.variables] == [BOOL]:
            # The compiler has done all that can be done for these two chances.
            yield _over_truths(weights[0], self.density, self.variables[0])
            if term := self.by_total_expectation(weights, smooth=False):
                yield _over(term, self._raw_masses[0]) if self.options.normalize else term
            yield _over_truths(weights[0], self._compiled.raw, self.variables[0])
            return
        ways: list[Callable[[Weights], Term | None]] = []
        if not (weights and self._has_folded_draws):
            ways.append(self._by_compiler)
        if not self.has_atoms and (weights or not self.options.normalize):
            ways.insert(1 if nesting(self.density) else 0, self._of_density)
        # A long chain is small only as the lets that the compiler has given it.
        is_long_chain = self.density.op == "let" and not self.density.integrals
        if smooth and not is_long_chain and not self._is_table:
            ways.insert(0, self.by_total_expectation)
        elif self.draws and len(self.draws.draws) <= _FEW_DRAWS:
            # Of two nests alike, that in the order of the draws has the tamer inner integrals.
            ways.insert(0 if self.is_open else len(ways), partial(self.by_total_expectation, smooth=False))
        for way in ways:
            if (term := way(weights)) is None:
                continue
            is_raw = self.options.normalize and weights and way != self._of_density
            yield _over(term, self._raw_masses[0]) if is_raw else term
            if smooth and weights and _hardness(term) < (False, False, 2) and self.is_open:
                return  # the other ways nest no less, and take long to show it

    def by_total_expectation(self, weights: Weights, smooth: bool = True) -> Term | None:
        if self.draws is None:
            return None
        effort = Effort(self.options, _SLIGHT, is_brief=self.is_open and not smooth)
        term = by_integrals(self.draws, _weight(weights, self.draws.results), effort.reduced)
        return term if term is None or term.integrals else self.tidied(term)

    def _by_compiler(self, weights: Weights) -> Term | None:
        term = self._as_compiled(weights)
        has_easy_way = len(self.variables) == 1 and not self.has_atoms and not nesting(self.density)
        has_other_way = self.is_open and self.draws and len(self.draws.draws) <= _FEW_DRAWS
        return term and self._searched(
            term, _SLIGHT if has_easy_way else _MODERATE if has_other_way else _FULL
        )

    @cached_property
    def _is_table(self) -> bool:
        """Whether the density lists the values that many draws make, so that it is the quickest way."""
        countable = sum(x.mask for x in self.variables if x.type.countable)
        is_plain = not self.density.mask & ~countable and is_exact(self.density)
        is_listed = (
            self.density.uses("eq")
            and not self.density.uses("lt", "le", *CHAINS)
            and not nesting(self.density)
        )
        return (is_plain or is_listed) and self.draws is not None and len(self.draws.draws) > _FEW_DRAWS

    @cached_property
    def _has_folded_draws(self) -> bool:
        """Whether the density has done away with many draws, which a weight would tie together again."""
        count = len(self.draws.draws) if self.draws else 0
        is_plain = len(self.variables) == 1 and not self.has_atoms
        return is_plain and count > _FEW_DRAWS and 0 < nesting(self.density) <= min(count - _FEW_DRAWS, 2)

    def _as_compiled(self, weights: Weights) -> Term | None:
        if not weights:
            return raw_mass(self._compiled.program)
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
        return None if any(term.has(mark) for mark in by_mark) else term


def _weight(weights: Weights, values: Sequence[Term]) -> Term:
    return product(weight(values[at]) for at, weight in weights.items())


def _over_truths(weight: Callable[[Term], Term], density: Term, z: Term) -> Term:
    cases = ((ONE, TRUE), (ZERO, FALSE))
    return summed(times(transform(weight(n), folded), substitute(density, {z: truth})) for n, truth in cases)


def _ranked(candidates: Iterator[Term], least: int = 0) -> list[Term]:
    """The first with no integral, if there is one; else all, up to a plain one that nests only `least` deep."""
    found = []
    for term in candidates:
        if not nesting(term):
            return [term]
        found.append(term)
        if _hardness(term) <= (False, False, least, False):
            break
    if not found:
        raise UnsupportedError("The rules cannot integrate over the point masses of this program.")
    distinct: dict[object, Term] = {}
    for term in found:
        distinct.setdefault(_outline(term), term)
    return sorted(distinct.values(), key=_hardness)


def _outline(term: Term) -> frozenset[object]:
    """The same for two terms that differ only in the names of their variables."""
    return frozenset((part.op, part.size, part.op == "num" and part) for part in postorder(term))


def _hardness(term: Term) -> tuple[bool, bool, int, bool]:
    """Whether a sum is sparse, whether an integrand has a staircase in it, how deep integrals nest, and
    whether an integrand has a higher function, which costs as much as a thousand additions.
    """
    integrals = [part for part in postorder(term) if part.op in INTEGRALS] if term.integrals else []
    inside = [
        (i, p)
        for i in integrals
        if i.uses("floor", *HIGHER)
        for p in postorder(i.args[-1])
        if p.has(i.args[0])
    ]
    has_stairs = any(i.op == "integral" and p.op == "floor" for i, p in inside)
    return is_sparse(term), has_stairs, nesting(term), any(p.op in HIGHER for _, p in inside)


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
