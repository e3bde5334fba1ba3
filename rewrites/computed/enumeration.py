"""Rules that go through the values of an int one by one."""

from __future__ import annotations

from pdfc.rewrites.algebra.cases import guarded_by
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.intervals import Interval
from pdfc.rewrites.algebra.piecewise import pieces_of
from pdfc.rewrites.algebra.poly import NIL, Poly, atom, total
from pdfc.rewrites.computed.binders import split_factors
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.terms.terms import Term, make, num, operator_bits, postorder, product, substitute, summands, summed

# A longer table is harder to read and slower to build than the sum that it stands for.
MAX_POINTS = 1000
# A factor with fewer entries is left to the symbolic rules.
_LONG_TABLE = 8
# A result with more values, or with more than one for every three of its nodes, is not tried as a table.
_SHORT_TABLE = 16
# About twice what one entry adds to the size of a table: a formula that is nearly as short is kept.
_ENTRY_SIZE = 14
_LONG_FACTORIAL = 200


def _points(interval: Interval, limit: int) -> range | None:
    low, high = interval.whole()[:2]
    if isinstance(low, float) or isinstance(high, float) or high - low >= limit:
        return None
    return range(int(low), int(high) + 1)


def support(term: Term, facts: Facts, limit: int = MAX_POINTS) -> range | None:
    """The values of the variable of a sum at which its body may not be 0, if they are few."""
    x, body = term.args[0], term.args[-1]
    scope = between_bounds(term, facts)
    scope = scope and guarded_by(product(f for f in split_factors(body) if f.mask == x.mask), scope)
    if scope is None:
        return range(0)
    interval = scope.interval(scope.normal(x))
    for factor in split_factors(body):
        if factor.op == "add" and factor.mask & x.mask and _points(interval, limit) is None:
            interval = interval.meet(_hull(factor, x, scope))
    return _points(interval, limit)


def _hull(term: Term, x: Term, facts: Facts) -> Interval:
    scopes = [scope for part in summands(term) if (scope := guarded_by(part, facts))]
    intervals = [scope.interval(scope.normal(x)) for scope in scopes] or [Interval(1, 0)]
    return Interval(min(i.low for i in intervals), max(i.high for i in intervals))


def unroll_sum(term: Term, facts: Facts) -> Term | None:
    points = support(term, facts) if term.args[0].type.kind == "int" else None
    if points is None:
        return None
    x, body = term.args[0], term.args[-1]
    if len(points) > _SHORT_TABLE and _has_long_constants(body, x, points, facts):
        return None
    if term.op == "sum":
        ends = [
            make("le", *pair)
            for pair in ((term.args[1], x), (x, term.args[2]))
            if pair[0].mask != pair[1].mask
        ]
        finite = [end for end in ends if not any("inf" in (a.op, *(b.op for b in a.args)) for a in end.args)]
        body = product([*(make("bracket", end) for end in finite), body])
    return summed(substitute(body, {x: num(point)}) for point in points)


def _has_long_constants(body: Term, x: Term, points: range, facts: Facts) -> bool:
    """Whether its terms have large factorials, of which the formula says more than the digits."""
    gammas = [
        part for part in postorder(body, using=operator_bits("gamma")) if part.op == "gamma" and part.has(x)
    ]
    arguments = [
        substitute(part.args[0], {x: num(end)}) for part in gammas for end in (points[0], points[-1])
    ]
    return any(facts.normal(argument).offset > _LONG_FACTORIAL for argument in arguments)


def _entries(term: Term, x: Term, facts: Facts, limit: int) -> dict[int, Poly] | None:
    """The value of a term at each x where it may not be 0, if every guard bounds x and nothing else."""
    pieces = pieces_of(term, facts)
    if pieces is None:
        return None
    ranges = [_points(piece.scope.interval(piece.scope.normal(x)), limit) for piece in pieces]
    if None in ranges or len({point for points in ranges for point in points or ()}) > limit:
        return None
    if any(key.mask != x.mask for piece in pieces for key, _ in piece.guard):
        return None
    entries: dict[int, Poly] = {}
    for piece, points in zip(pieces, ranges, strict=True):
        for point in points or ():
            conditions = [(substitute(key, {x: num(point)}), signs) for key, signs in piece.guard]
            inside = facts.given(
                [(facts.rewritten(facts.normal(key)).term, signs) for key, signs in conditions]
            )
            if inside is not None:
                if inside is not facts:
                    return None
                value = facts.rewritten(facts.normal(substitute(piece.body.term, {x: num(point)})))
                entries[point] = entries.get(point, NIL) + value
    return entries


def _table(index: Term, entries: dict[int, Poly]) -> Term:
    return summed(
        product([make("bracket", make("eq", index, num(point))), entries[point].term])
        for point in sorted(entries)
        if entries[point]
    )


def tabulate(term: Term, facts: Facts) -> Term | None:
    """A function of one int with few values, as the list of these."""
    return _tabulated(term, facts, min(_SHORT_TABLE, term.size // 3))


def shrink_to_table(term: Term, facts: Facts) -> Term | None:
    """The same for any number of values, if that is clearly shorter than the formula."""
    entries = min(term.size // _ENTRY_SIZE, MAX_POINTS)
    table = _tabulated(term, facts, entries) if entries > 1 else None
    return table if table is not None and table.size < term.size else None


def _tabulated(term: Term, facts: Facts, limit: int) -> Term | None:
    for x in term.variables if term.type.numeric else ():
        if x.type.kind == "int" and (entries := _entries(term, x, facts, limit)) is not None:
            return _table(x, entries)
    return None


def convolve_tables(term: Term, facts: Facts) -> Term | None:
    """The sum over k of f(k)*g(u ± k), for tables f and g, as a table in u."""
    x, factors = term.args[0], split_factors(term.args[-1])
    if x.type.kind != "int" or not any(len(summands(f)) > _LONG_TABLE for f in factors):
        return None
    own = _entries(product(f for f in factors if f.mask == x.mask), x, facts, MAX_POINTS)
    mixed = product(f for f in factors if f.mask != x.mask)
    others = [variable for variable in mixed.variables if variable is not x]
    if own is None or len(others) != 1 or others[0].type.kind != "int":
        return None
    [u] = others
    for direction in (1, -1):
        # If the other factors depend on u - direction*k alone, this leaves them free of k.
        shifted = pieces_of(substitute(mixed, {u: (atom(u) + atom(x).scale(direction)).term}), facts)
        table = summed(piece.term for piece in shifted or ())
        if shifted is not None and not table.has(x) and (kernel := _entries(table, u, facts, MAX_POINTS)):
            sums: dict[int, list[Poly]] = {}
            for k, weight in own.items():
                for offset, value in kernel.items():
                    sums.setdefault(offset + direction * k, []).append(facts.times(weight, value))
            return _table(u, {point: total(parts) for point, parts in sums.items()})
    return None
