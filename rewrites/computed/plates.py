"""The integral over an array of a product over its elements is the product of their integrals."""

from __future__ import annotations

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.binders import split_factors
from pdfc.terms.arrays import last_of
from pdfc.terms.terms import (
    ONE,
    TRUE,
    ZERO,
    Term,
    chain,
    fresh,
    make,
    postorder,
    product,
    replaced,
    substitute,
)
from pdfc.terms.types import INT
from pdfc.terms.values import default_value


def integral_over_array(term: Term, facts: Facts) -> Term | None:
    """Each factor must read one element. It goes to the integral of that element."""
    array, factors = term.args[0], split_factors(term.args[1])
    lengths = [(factor, length) for factor in factors if (length := _length_given(factor, array))]
    if array.type.element is None or not lengths:
        return None
    factors.remove(lengths[0][0])
    length = lengths[0][1]
    count = length.args[1] if length.op == "max" and length.args[0] is ZERO else length
    body = replaced(product(factors), {make("len", array): length})
    names = [part for part in postorder(term) if part.op == "var"]
    sorter = _Sorter(
        array, fresh("j", INT, *names), fresh(array.value, array.type.element, *names), count, facts
    )
    if (parts := sorter.sorted(body)) is None:
        return None
    each = make("product", sorter.place, ZERO, last_of(count), make("total", sorter.element, parts[1]))
    is_length = ONE if count is not length else make("bracket", make("le", ZERO, length))
    return product([is_length, parts[0], each])


def _length_given(factor: Term, array: Term) -> Term | None:
    if factor.op != "bracket" or factor.args[0].op != "eq":
        return None
    first, second = factor.args[0].args
    return second if first is make("len", array) and not second.has(array) else None


class _Sorter:
    """`element` stands for `array[place]`."""

    def __init__(self, array: Term, place: Term, element: Term, count: Term, facts: Facts) -> None:
        self.array, self.place, self.element, self.count, self.facts = array, place, element, count, facts

    def sorted(self, term: Term) -> tuple[Term, Term] | None:
        """What a product has that belongs to no element, and what belongs to the one at `place`."""
        outside, inside = [], []
        for factor in split_factors(term):
            parts = self._sorted_factor(factor) if factor.has(self.array) else (factor, ONE)
            if parts is None:
                return None
            outside.append(parts[0])
            inside.append(parts[1])
        return product(outside), product(inside)

    def _sorted_factor(self, factor: Term) -> tuple[Term, Term] | None:
        reads = [part for part in postorder(factor) if self.array in part.args]
        if len(reads) == 1 and reads[0].op == "index" and not reads[0].args[1].has(self.array):
            [read] = reads
            position, own = read.args[1], replaced(factor, {read: self.element})
            if not position.mask & ~factor.mask:
                in_range = make("le_lt", ZERO, position, self.count)
                missed = replaced(factor, {read: default_value(self.element.type)})
                return make("if", in_range, ONE, missed), make(
                    "if", make("eq", position, self.place), own, ONE
                )
            if factor.op == "product" and position is factor.args[0] and self._covers(factor):
                return ONE, substitute(own.args[3], {position: self.place})
        parts = self.sorted(factor.args[3]) if factor.op == "product" else None
        if parts is None or any(bound.has(self.array) for bound in factor.args[1:3]):
            return None
        # Conditions get products of their own, and so come to guard the integrals.
        others = split_factors(parts[0])
        conditions = [other.args[0] for other in others if other.op == "bracket"]
        shared = chain("and", [each for each in conditions if not each.has(factor.args[0])], TRUE)
        brackets = [
            make("bracket", each)
            for each in (shared, *conditions)
            if each is shared or each.has(factor.args[0])
        ]
        rest = product(other for other in others if other.op != "bracket")
        *outside, inside = (make("product", *factor.args[:3], body) for body in (*brackets, rest, parts[1]))
        return product(outside), inside

    def _covers(self, factor: Term) -> bool:
        return factor.args[1] is ZERO and self.facts.normal(factor.args[2]) + 1 == self.facts.normal(
            self.count
        )
