"""Many finite draws are summed out as tables, with no symbolic case for any row."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise
from typing import Any

from pdfc.frontend.reading import applied
from pdfc.rewrites.algebra import sparse
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Poly, atom
from pdfc.rewrites.algebra.signs import NULL
from pdfc.rewrites.algebra.sparse import Budget, Table, TooLargeError, poly_of
from pdfc.rewrites.computed.draws import as_draw
from pdfc.rewrites.computed.enumeration import MAX_POINTS
from pdfc.rewrites.computed.nests import Nest, opened
from pdfc.rewrites.computed.tabulation import Tabulator, tables_of
from pdfc.terms.terms import DATA, ZERO, Term, make, num, product, summed

# Fewer draws are as quickly summed by formulas, which may give a shorter result; sooner if they are compared.
_MANY_DRAWS, _MANY_COMPARED = 5, 3
# So many factors that choose by one int are worth a table, with no draw to sum.
_MANY_CHOICES = 12
# A longer sum of formulas is integrated term by term.
_FEW_TERMS = 8


def contract_tables(term: Term, facts: Facts) -> Term | None:
    nest = opened(term)
    if term.ops & DATA or not _is_large(nest, term):
        return None
    tabulator = Tabulator(facts, term.mask & ~facts.leading, Budget())
    if (found := tables_of(nest, tabulator)) is None:
        return None
    tables, plain, names = found
    domains = tabulator.domains
    finite = [x for x in nest.variables if x in domains]
    untouched = set(plain)
    if not _is_large(Nest(finite, [factor for factor in nest.factors if factor not in untouched]), term):
        return None
    others = [x for x in nest.variables if x not in domains]
    try:
        left = sparse.eliminated(tables, [*finite, *names], domains, tabulator.budget)
        # A table that was found to be constant may have been all that kept a free variable in its domain.
        left += [Table((x,), {(value,): 1 for value in domains[x]}) for x in term.variables if x in domains]
        groups = [sparse.product_of(group, tabulator.budget) for group in _connected(left)]
    except TooLargeError:
        return None
    if any(len(table.rows) > 4 * MAX_POINTS for table in groups):
        return None
    return _written(groups, Nest(others, plain), facts)


def _is_large(nest: Nest, term: Term) -> bool:
    """Binomial draws do not count, since the table of sums knows them."""
    if any(factor.op == "power" and factor.integrals for factor in nest.factors):
        return True
    binomial = 0
    for factor in nest.factors:
        binomial |= factor.mask if factor.uses("binom") and as_draw("Binomial", factor) else 0
    count = sum(
        x.type.kind == "bool" or (x.type.kind == "int" and not x.mask & binomial) for x in nest.variables
    )
    if count >= (_MANY_COMPARED if term.uses("min", "max") else _MANY_DRAWS):
        return True
    choosing = [f for f in nest.factors if f.uses("if") and any(x.type.kind == "int" for x in f.variables)]
    return len(choosing) >= _MANY_CHOICES


def _connected(tables: list[Table]) -> list[list[Table]]:
    """Groups that share no variable. A constant stands alone."""
    groups: list[tuple[int, list[Table]]] = []
    constants = [[table] for table in tables if not table.variables]
    for table in tables:
        if mask := sum(x.mask for x in table.variables):
            members = [table]
            for other in [group for group in groups if group[0] & mask]:
                groups.remove(other)
                mask, members = mask | other[0], [*other[1], *members]
            groups.append((mask, members))
    return constants + [members for _, members in groups]


def _written(tables: list[Table], rest: Nest, facts: Facts) -> Term | None:
    """The integrals that are left go inside the rows of the longest table that has their variables."""
    inner = sum(x.mask for x in rest.variables)
    entries = [_as_binomial(table, facts) or _entries(table, facts) for table in tables]
    if not all(entries):
        return ZERO
    tied = [rows for rows in entries if any(poly.mask & inner for _, poly in rows)]
    if any(_has_cancelling_poles(poly, inner, facts) for rows in tied for _, poly in rows):
        return None
    longest = max(tied, key=lambda rows: sum(len(poly.terms) for _, poly in rows), default=None)
    numbers = [rows[0][1] for rows in entries if _is_number(rows)]
    scale = facts.normal(product(poly.term for poly in numbers)).term
    outside = [scale, *(_sum_of(rows) for rows in entries if not _is_number(rows) and rows not in tied)]
    inside = [*rest.factors, *(_sum_of(rows) for rows in tied if rows is not longest)]
    if longest is None:
        return product([*outside, Nest(rest.variables, inside).term])

    def integrals(poly: Poly) -> Term:
        is_long = len(poly.terms) > _FEW_TERMS
        parts = [Poly({monomial: c}) for monomial, c in poly.ordered()] if is_long else [poly]
        return summed(Nest(rest.variables, [*inside, part.term]).term for part in parts)

    return product([*outside, summed(product([guard, integrals(poly)]) for guard, poly in longest)])


def _has_cancelling_poles(poly: Poly, variables: int, facts: Facts) -> bool:
    """Whether its terms may have no integral one by one, as those of `1/x - exp(-x)/x` have none at 0."""
    if len(poly.terms) < 2 or all(coefficient > 0 for coefficient in poly.terms.values()):
        return False
    bases = {base for monomial in poly.terms for base, e in monomial if not isinstance(e, Poly) and e < 0}
    return any(base.mask & variables and facts.sign_of(base) & NULL for base in bases)


def _as_binomial(table: Table, facts: Facts) -> list[tuple[Term, Poly]] | None:
    """One row with a formula, if the weights are a multiple of those of a binomial law, as a count of coins has."""
    rows = sorted(table.rows)
    weights, count = [table.rows[row] for row in rows], len(rows) - 1
    if (
        len(table.variables) != 1
        or count < _MANY_DRAWS
        or not all(isinstance(w, int) and w > 0 for w in weights)
    ):
        return None
    [x], [least], [most] = table.variables, rows[0], rows[-1]
    odds = Fraction(weights[1], count * weights[0])
    steps = enumerate(pairwise(weights))
    if most - least != count or any(
        after * (k + 1) != before * (count - k) * odds for k, (before, after) in steps
    ):
        return None
    p, k = odds / (1 + odds), (atom(x) - least).term
    formula = applied("binom(a, b)*c^b*(1 - c)^(a - b)", [num(count), k, num(p)])
    guard = make("bracket", make("le_le", num(least), x, num(most)))
    return [(guard, facts.normal(formula).scale(table.scale * sum(weights)))]


def _entries(table: Table, facts: Facts) -> list[tuple[Term, Poly]]:
    """The guard and the value of each row."""
    found = []
    for row in sorted(table.rows):
        value = poly_of(table.rows[row])
        value = (facts.expand(value) if 1 < len(value.terms) <= _FEW_TERMS else value).scale(table.scale)
        if value:
            found.append((product(map(_bracket, table.variables, row)), value))
    return found


def _is_number(rows: list[tuple[Term, Poly]]) -> bool:
    return len(rows) == 1 and not rows[0][0].mask and rows[0][1].number is not None


def _sum_of(rows: list[tuple[Term, Poly]]) -> Term:
    return summed(product([guard, poly.term]) for guard, poly in rows)


def _bracket(x: Term, value: Any) -> Term:
    if x.type.kind == "int":
        return make("bracket", make("eq", x, num(value)))
    return make("bracket", x if value else make("not", x))
