"""Removing integrals and sums, innermost first."""

from __future__ import annotations

from itertools import chain

from pdfc.egraph.proofs import Rewritten
from pdfc.rewrites.algebra.cases import Splitter, assuming, guarded_by
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.signs import NEGATIVE
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.rewrites.computed.enumeration import support
from pdfc.rewrites.computed.turns import Helpers
from pdfc.rewrites.stages import Stage
from pdfc.simplifier.closing import Closer
from pdfc.simplifier.entries import Entries
from pdfc.simplifier.pieces import Pieces, Work
from pdfc.simplifier.reductions import REDUCING
from pdfc.simplifier.unfolding import unfoldings
from pdfc.terms.terms import (
    DECLARED,
    INTEGRALS,
    REDUCTIONS,
    Term,
    factors_of,
    nesting,
    operator_bits,
    postorder,
    product,
)

# A sum with this many terms is written out at once where a closed form would need floors.
_SHORT_SUM = 64
# Other orders of integration are tried for up to this many integrals.
_REORDERED = 4
# Normalising an integrand can bring a new bracket to light, and splitting on that one another.
_MAX_RESPLITS = 3
# Seeking the divisors of a longer chain at each of its links would take quadratic time.
_LONG_PRODUCT = 40
# A numerical sum looks past a run of this many zero terms.
_WIDEST_GAP = 32


class Integrator:
    """`shorten` writes a term in its shortest form."""

    def __init__(self, pieces: Pieces, shorten: Work) -> None:
        self.run, self.pieces = pieces.run, pieces
        self.helpers = Helpers(self._settled_aside, shorten)
        self.closer = Closer(pieces, self.reduce)
        self._reduced: dict[tuple[Term, Facts, bool], Rewritten] = {}
        self._reordering = False
        self._resplits = 0

    def reduce_fully(self, term: Term, facts: Facts) -> Term:
        """A declared function is written out only where that makes the integrals easier."""

        def reduced(given: Term) -> Term:
            self.run.renew_budget()
            plain = self.pieces.unbind(given, facts)
            return self._in_two_passes(self.run.apply(Stage.RENAME, plain, facts) or plain, facts)

        term = self._in_two_passes(term, facts)
        for opened in unfoldings(term, facts, self.run) if term.integrals and term.ops & DECLARED else ():
            if _hardness((found := self.run.after(opened, reduced))[0]) < _hardness(term):
                return self.run.take(found)
        return term

    def _in_two_passes(self, term: Term, facts: Facts) -> Term:
        """What stays after a first pass gets a second one, in which higher functions may come in."""
        term = self.reduce(term, facts)
        if not term.integrals or term.uses("iterate"):
            return term
        self.run.renew_budget()
        with self.closer.allowing_higher(True):
            second = self.run.after((term, ()), lambda given: self.reduce(given, facts))
        return self.run.take(second) if _hardness(second[0]) < _hardness(term) else term

    def reduce(self, term: Term, facts: Facts) -> Term:
        if not term.integrals or not self.run.can_integrate():
            return term
        if term.op == "total" and term.integrals > 1:
            # A density that a `max` uses twice is then reduced once, not once on each path that leads to it.
            facts = facts.restricted(term.mask)
        key = (term, facts, self.closer.allows_higher)
        known = self._reduced.get(key)
        if known is None:
            result, steps = self.run.capture(lambda: self._reduce(term, facts))
            known = (result or term, steps)
            # A search that failed deep inside a detour may succeed from the top.
            if not known[0].integrals or term.op == "total":
                self._reduced[key] = known
        return self.run.take(known)

    def _reduce(self, term: Term, facts: Facts) -> Term:
        if term.op == "total":
            return self._nest(term, facts)
        if term.op in INTEGRALS:
            return self._integrate(term, facts)
        if term.op == "iterate":
            closed = self.run.apply(Stage.CHAIN, term, facts, self.helpers)
            return term if closed is None else self.pieces.settle(self.reduce(closed, facts), facts)
        for position in range(len(term.args)):
            if term.args[position].integrals and (scope := self._scope_of(term, position, facts)) is not None:
                term = self.run.inside(term, position, lambda arg: self.reduce(arg, scope))
            elif term.args[position].integrals:
                return (
                    self.reduce(settled, facts)
                    if (settled := self.run.apply(Stage.PIECES, term, facts))
                    else term
                )
        return term

    def _settled_aside(self, term: Term, facts: Facts) -> Term:
        def settled(given: Term) -> Term:
            plain = self.pieces.unbind(given, facts)
            plain = self.run.apply(Stage.RENAME, plain, facts) or plain
            return self.pieces.settle(self.reduce(plain, facts), facts)

        return self.run.after((term, ()), settled)[0]

    def _scope_of(self, term: Term, position: int, facts: Facts) -> Facts | None:
        if term.op in REDUCTIONS and position == 3:
            return facts.within(term) or facts
        if term.op == "mul" and position == 1:
            return guarded_by(term.args[0], facts)
        if (
            term.op == "mul"
            and term.args[0].integrals <= _LONG_PRODUCT
            and (divisors := _divisors(term.args[0]))
        ):
            # Without their signs, a product of n draws has 2^n cases.
            brackets = [f for f in factors_of(term.args[1]) if f.op == "bracket" and not f.mask & ~divisors]
            return guarded_by(product(brackets), facts) or facts
        if term.op == "if" and position > 0:
            return assuming(term.args[0], facts, position == 1)
        if term.op == "match" and position > 0 and term.args[0].mask & facts.generic:
            return facts.almost_everywhere(term.args[position - 1])
        return facts

    def _nest(self, term: Term, facts: Facts) -> Term:
        run = self.run
        if (plainer := run.apply(Stage.NEST, term, facts)) is not None:
            return self.reduce(self.pieces.unbind(plainer, facts), facts)
        if term.args[1].op == "total" and (turned := run.exhaust(Stage.TURN, term, facts)) is not term:
            return self.reduce(turned, facts)
        best = run.after(
            (term, ()), lambda nest: self._ordered(run.apply(Stage.ORDER, nest, facts) or nest, facts)
        )
        if best[0].integrals and 1 < term.integrals <= _REORDERED and not self._reordering:
            self._reordering = True
            try:
                for order in run.offers(Stage.REORDER, term, facts):
                    other = run.after(order, lambda nest: self._ordered(nest, facts))
                    best = min(best, other, key=lambda option: _hardness(option[0]))
                    if not best[0].integrals:
                        break
            finally:
                self._reordering = False
        return run.take(best)

    def _ordered(self, term: Term, facts: Facts) -> Term:
        """The outermost integrals of a product are where they belong already."""
        if term.op == "total":
            return self._integrate(term, facts)
        if term.op != "mul":
            return self.reduce(term, facts)
        term = self.run.inside(term, 0, lambda left: self._ordered(left, facts))
        scope = guarded_by(term.args[0], facts) if term.args[1].integrals else facts
        return (
            self._reduce(term, facts)
            if scope is None
            else self.run.inside(term, 1, lambda r: self._ordered(r, scope))
        )

    def _integrate(self, term: Term, facts: Facts) -> Term:
        """One integral or sum, over a whole type or between bounds."""
        run, last = self.run, len(term.args) - 1
        if (pulled := run.apply(Stage.HOIST, term, facts)) is not None:
            return self.reduce(pulled, facts)
        if term.args[0].type.element and (by_element := run.apply(Stage.PLATE, term, facts)) is not None:
            return self.reduce(self.pieces.settle(self.pieces.unbind(by_element, facts), facts), facts)
        inner = between_bounds(term, facts)
        if inner is not None:
            term = run.inside(term, last, lambda body: self.reduce(body, inner))
            if term.args[0].type.numeric and term.ops & REDUCING:
                term = run.inside(
                    term, last, lambda body: self.pieces.with_statistics(body, inner, term.args[0])
                )
        if (pulled := run.apply(Stage.HOIST, term, facts)) is not None:
            # Left as they are, the constants of a long chain would pile up, and be pulled out at every step.
            pulled = run.inside(
                pulled, 0, lambda outer: outer if outer.mask else self.pieces.normalise(outer, facts)
            )
            scope = guarded_by(pulled.args[0], facts)
            pulled = (
                pulled if scope is None else run.inside(pulled, 1, lambda rest: self._remove(rest, scope))
            )
            return self.pieces.settle(pulled, facts) if scope is None else pulled
        return self._remove(term, facts)

    def _remove(self, term: Term, facts: Facts) -> Term:
        """The body has nothing free of the variable, and no integral that could be removed."""
        if term.op not in INTEGRALS:
            return term
        x = term.args[0]
        if term.op == "total" and (direct := self._directly(term, facts)) is not None:
            return direct
        if (
            term.op != "total"
            and not Splitter(x).has_pieces(term.args[-1])
            and self._in_order_of_size(term, facts)
        ):
            result = self._close(term, facts)
            unrolled = self._unrolled(result, facts) if result.op == "sum" else None
            return unrolled or result
        if x.type.kind == "int":
            return self._sum(term, facts)
        return self._between_bounds(term, facts) if x.type.kind == "real" else term

    def _in_order_of_size(self, term: Term, facts: Facts) -> bool:
        """Whether the bounds are known not to cross, and those of a sum to be whole."""
        ends = [end for end in term.args[1:3] if "inf" not in (end.op, *(arg.op for arg in end.args))]
        if term.op == "sum" and any(end.type.kind != "int" for end in ends):
            return False
        if len(ends) < 2:
            return term.args[1].op != "inf" and (term.args[2].op != "neg" or term.args[2] in ends)
        return not facts.sign(facts.normal(ends[1]) - facts.normal(ends[0])) & NEGATIVE

    def _directly(self, term: Term, facts: Facts) -> Term | None:
        """By an entry that matches as it is, such as that for a sum over bool."""
        entries = Entries(self.run, term, facts)
        for match in chain(entries.fitted(), entries.regrouped() if not self.run.plan.normalises else ()):
            if not match.entry.right.integrals and self.run.afford(term.size):
                return self._after_substitution(self.pieces.unbind(match.take(self.run), facts), facts)
        return None

    def _after_substitution(self, term: Term, facts: Facts) -> Term:
        term = self.run.apply(Stage.DECIDE, term, facts) or term
        return self.pieces.settle(self.reduce(term, facts), facts)

    def _sum(self, term: Term, facts: Facts) -> Term:
        run = self.run
        if (table := run.apply(Stage.INTEGRATE, term, facts)) is not None:
            return table
        points = support(term, facts) if run.plan.computed[Stage.UNROLL] else None
        if points is not None and (
            len(points) <= 2 or (len(points) <= _SHORT_SUM and _needs_floors(term, facts))
        ):
            return self._unrolled(term, facts) or term
        result, steps = run.capture(lambda: self._between_bounds(term, facts))
        result = result or term
        awkward = result.integrals >= term.integrals or result.uses("floor", "digamma", "betainc", "gammainc")
        if (
            points is not None
            and awkward
            and (len(points) <= _SHORT_SUM or (result.integrals and term.integrals == 1))
        ):
            return self._unrolled(term, facts) or run.take((result, steps))
        return run.take((result, steps))

    def _unrolled(self, term: Term, facts: Facts) -> Term | None:
        has_free_bounds = term.op == "sum" and bool(term.args[1].mask | term.args[2].mask)
        if self.closer.is_on_detour and (has_free_bounds or support(term, facts, _SHORT_SUM) is None):
            return None  # the sum that the detour started from is no longer, and has fewer parts
        unrolled = self.run.apply(Stage.UNROLL, term, facts)
        return unrolled and self._after_substitution(unrolled, facts)

    def _between_bounds(self, term: Term, facts: Facts) -> Term:
        """The first way to cut it that leaves at most one integral, or else the last."""
        run, best = self.run, None
        for bounded in run.offers(Stage.BOUNDS, term, facts, same=True):
            if bounded[0] is term:
                best = None
                break
            best = run.after(bounded, lambda cut: self.pieces.each_body(cut, facts, self._each_bounded))
            if best[0].integrals <= 1:
                break
        if best is None and term.op != "total" and not Splitter(term.args[0]).has_pieces(term.args[3]):
            best = run.after((term, ()), lambda integral: self._each_bounded(integral, facts))
        return term if best is None else self.pieces.settle(run.take(best), facts)

    def _each_bounded(self, term: Term, facts: Facts) -> Term:
        if term.op == "add":
            for position in (0, 1):
                term = self.run.inside(term, position, lambda part: self._each_bounded(part, facts))
            return term
        if term.op == "total":
            return self._directly(term, facts) or term
        return self._close(term, facts) if term.op in INTEGRALS else term

    def _close(self, term: Term, facts: Facts) -> Term:
        """An integral with tight bounds. What does not close keeps its constant factors outside."""
        if term.op not in INTEGRALS or not self.run.can_integrate():
            return term
        run = self.run
        if (pulled := run.apply(Stage.HOIST, term, facts)) is not None:
            scope = guarded_by(pulled.args[0], facts)
            return pulled if scope is None else run.inside(pulled, 1, lambda rest: self._close(rest, scope))
        inner = between_bounds(term, facts)
        if inner is None:
            return run.apply(Stage.BOUNDS, term, facts) or term
        # Two fractions that converge only together would be put over one denominator.
        if term.args[-1].op == "sub" and (closed := self.closer.close_as_written(term, facts)) is not None:
            return closed
        result, steps = run.after((term, ()), lambda given: self._close_in_normal_form(given, facts, inner))
        if result.integrals and not self.closer.is_on_detour:
            return self.closer.close_as_written(term, facts) or run.take((result, steps))
        return run.take((result, steps))

    def _close_in_normal_form(self, term: Term, facts: Facts, inner: Facts) -> Term:
        run, splitter = self.run, Splitter(term.args[0])
        was_split = not splitter.has_pieces(term.args[-1])
        term = run.inside(term, 3, lambda body: self.pieces.normalise(body, inner))
        if was_split and splitter.has_pieces(term.args[-1]) and self._resplits < _MAX_RESPLITS:
            self._resplits += 1
            try:
                return self._between_bounds(term, facts)
            finally:
                self._resplits -= 1
        result = self.closer.close(term, facts)
        if result is not term:
            return result
        for series in () if self.closer.is_on_detour else run.offers(Stage.RESUM, term, facts):
            summed = run.after(series, lambda given: self.reduce(given, facts))
            if not summed[0].uses("integral", "total"):
                return run.take(summed)
        return run.apply(Stage.HOIST, term, facts) or term


def _divisors(term: Term) -> int:
    """The mask of the free variables that a quotient in `term` has for its denominator."""
    mask = 0
    for part in postorder(term):
        if part.op == "div" and part.args[1].op == "var":
            mask |= part.args[1].mask
    return mask & term.mask


def is_sparse(term: Term) -> bool:
    """Whether a sum has terms only at, say, the squares, so that a numerical one would stop in a gap."""
    for total in postorder(term, using=operator_bits("sum")) if term.uses("floor") else ():
        tests = [part for part in postorder(total.args[3]) if part.op == "eq"] if total.op == "sum" else []
        for part in postorder(*tests):
            if part.op == "floor" and part.has(x := total.args[0]):
                scope = Facts()
                line = scope.linear(scope.normal(part.args[0]), x)
                if line is None or line[0].number is None or line[0].number.denominator > _WIDEST_GAP:
                    return True
    return False


def _hardness(term: Term) -> tuple[bool, int, int]:
    """Whether a sum is sparse, how deep integrals are nested, and how many there are."""
    return is_sparse(term), nesting(term), term.integrals


def _needs_floors(term: Term, facts: Facts) -> bool:
    """Whether a comparison ties the int that is summed over to others by more than adding whole numbers."""
    x = term.args[0]
    for part in postorder(term.args[-1]):
        if part.type.kind == "bool" and part.has(x) and part.mask != x.mask:
            sides = [arg for arg in part.args if arg.type.numeric]
            for side in postorder(*sides):
                if side.op == "var" and side.type.kind == "real":
                    return True
                if side.has(x) and side.op in ("mul", "div", "power", "pow", "floor", "fact"):
                    line = facts.linear(facts.normal(side), x)
                    if line is None or line[0].number not in (1, -1):
                        return True
    return False
