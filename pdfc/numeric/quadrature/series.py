"""Sums over many rows at once. A short range is added term by term.

A long one is cut into blocks of 2^n terms, each summed as the polynomial through 17 of its terms, and
split where that differs from the one through 9. A tail is followed until it is negligible.
Where the terms have gaps, it is their envelope that says what is negligible.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from pdfc.numeric.quadrature.batches import TOLERANCE, Problem, Rows, Run, Totals, Triple, batched
from pdfc.numeric.quadrature.roots import find_cuts
from pdfc.numeric.special import Array

SHORT = 256  # terms; a block has at least as many
SHORT_IF_IRREGULAR = 4096
MAX_ROUNDS = 300
MAX_OPEN_TERMS = 16_000_000  # of one row in one round, counting each block as a short range
TERMS_AT_ONCE = 32_768
_FAR_CUTS = -(2.0 ** np.arange(50, 1020, 10))
_UNDERFLOW, _HUGE = -750.0, 600.0  # exponents


def add_up(run: Run, problem: Problem, needed: Array, *values: Array) -> Triple:
    return batched(_add_up, run, problem, needed, values)


def _ranges(rows: Rows) -> tuple[Array, Array, Array]:
    """Row, first and last of the runs of ints between knots. The int nearest to a knot stands alone."""
    cuts = _with_far_cuts(find_cuts(rows))
    low, high = (
        np.ceil(cuts[:, :1] - np.abs(cuts[:, :1]) * 2.0**-52),
        np.floor(cuts[:, -1:] + np.abs(cuts[:, -1:]) * 2.0**-52),
    )
    cuts = np.rint(cuts)
    single = cuts.copy()
    single[:, 1:][cuts[:, 1:] == cuts[:, :-1]] = np.nan
    first = np.maximum(np.hstack([single, cuts[:, :-1] + 1]), low)
    last = np.minimum(np.hstack([single, cuts[:, 1:] - 1]), high)
    row, at = np.nonzero((first <= last) & (first < np.inf) & (last > -np.inf))
    first, last = first[row, at], last[row, at]
    inside = np.where(first == -np.inf, last, np.where(last == np.inf, first, np.floor(first / 2 + last / 2)))
    kept = rows.supported(row, inside)
    return row[kept], first[kept], last[kept]


def _with_far_cuts(cuts: Array) -> Array:
    """A range is counted from its first int, and from -1e40 no count in floats would arrive at -2."""
    least = np.min(cuts, where=np.isfinite(cuts), initial=0.0)
    steps = _FAR_CUTS[least < _FAR_CUTS]
    return np.sort(np.hstack([cuts, np.clip(steps, cuts[:, :1], cuts[:, -1:])]), axis=1)


def _add_up(rows: Rows) -> Triple:
    totals = Totals(rows.count)
    short = SHORT_IF_IRREGULAR if rows.problem.irregular and not rows.problem.envelope else SHORT
    row, first, last = _ranges(rows)
    endless = np.isinf(last - first)
    direction = np.where(first == -np.inf, -1.0, 1.0)[endless]
    tail_row, tail_start = row[endless], np.where(first == -np.inf, last, first)[endless]
    row, first, count = row[~endless], first[~endless], (last - first + 1)[~endless]
    stretch = short / 8
    for round_ in range(MAX_ROUNDS + 1):
        # Each tail hands over its next stretch.
        row, count = np.append(row, tail_row), np.append(count, np.full(len(tail_row), stretch))
        first = np.append(first, np.where(direction > 0, tail_start, tail_start - stretch + 1))
        tail_start = tail_start + direction * stretch
        stretch *= 4
        if not len(row):
            break
        row, first, count = _blocks(row, first, count, short)
        direct = count <= short
        _add_terms(rows, totals, row[direct], first[direct], count[direct])
        row, first, count = row[~direct], first[~direct], count[~direct]
        if np.bincount(row).max(initial=0) * short > MAX_OPEN_TERMS:
            rows.run.spend(np.inf)
        blocks = _block_sums(rows, row, first, count)
        tails = _tail_sizes(rows, tail_row, tail_start, direction, stretch)
        known = totals.copy()
        for at, (shift, _, size, error, _, largest) in ((row, blocks), (tail_row, tails)):
            if not rows.problem.envelope:  # whose values need not be terms
                known.add(at, shift, largest, np.maximum(size - 2 * error, largest), np.zeros(len(at)))
        if rows.problem.envelope:  # a sum whose terms are all 0 has to end too
            everyone, ones = np.arange(rows.count), np.ones(rows.count)
            known.add(everyone, np.where(totals.sums[1] > 0, -np.inf, _UNDERFLOW), ones, ones, 0 * ones)
        again = _settle(totals, known, row, blocks, round_ == MAX_ROUNDS)
        quarter = np.repeat(count[again] / 4, 4)
        row, count = np.repeat(row[again], 4), quarter
        first = np.repeat(first[again], 4) + quarter * (np.arange(len(row)) % 4)
        again = _settle(totals, known, tail_row, tails, round_ == MAX_ROUNDS)
        tail_row, tail_start, direction = tail_row[again], tail_start[again], direction[again]
    # Noise hides the way up to a peak, and the small factor that goes with so large a sum would hide the loss.
    totals.sums[2, (totals.shift > _HUGE) & (totals.sums[2] > totals.sums[1] / 10)] = np.inf
    return totals.result()


def _settle(totals: Totals, known: Totals, row: Array, estimates: Array, is_last: bool) -> Array:
    """Add the estimates that are good enough to the totals. Which ones are not."""
    shift, value, size, error, noise, _ = estimates
    again = (error > TOLERANCE / 10 * known.size(row, shift) + 4 * noise) & (not is_last)
    totals.add(*(part[~again] for part in (row, shift, value, size, error + noise)))
    return again


def _blocks(row: Array, first: Array, count: Array, short: int) -> Triple:
    """Cut each long range into powers of 2 and a short rest."""
    parts = []
    while (long := count > short).any():
        block = np.where(long, np.ldexp(0.5, np.frexp(count)[1]), count)
        parts.append((row, first, block))
        rest = count > block
        row, first, count = row[rest], (first + block)[rest], (count - block)[rest]
    row, first, count = (np.concatenate(part) for part in zip(*parts, (row, first, count), strict=True))
    return row, first, count


def _add_terms(rows: Rows, totals: Totals, row: Array, first: Array, count: Array) -> None:
    count = count.astype(int)
    ends = np.cumsum(count)
    terms = int(count.sum())
    if terms > rows.run.budget:
        rows.run.spend(terms)
    for start in range(0, terms, TERMS_AT_ONCE):
        index = np.arange(start, min(start + TERMS_AT_ONCE, terms))
        owner = np.searchsorted(ends, index, side="right")
        k = first[owner] + (index - (ends - count)[owner])
        rows.run.spend(2 * len(k))  # a term has more bookkeeping than a point of an integral
        values, shift, errors = rows.sample(row[owner], k[:, None])
        totals.add(row[owner], shift, values[:, 0], np.abs(values[:, 0]), errors[:, 0])


@cache
def _block_rule(count: float) -> Array:
    """17 offsets into a block, and the weights of the rules through all of them and through every other."""
    offsets = np.rint((count - 1) * np.sin(np.linspace(0, np.pi / 2, 17)) ** 2)
    u = (2 * offsets - (count - 1)) / count
    # The polynomials that are orthogonal on the block: all but the first sum to 0 over it.
    gram = [np.ones(17), 2 * u]
    for j in range(1, 16):
        gram.append(2 * u * gram[j] - 4 * j * j * (1 - (j / count) ** 2) / (4 * j * j - 1) * gram[j - 1])
    weights = np.zeros((2, 17))
    weights[0] = np.linalg.solve(gram, np.eye(17)[0])
    weights[1, ::2] = np.linalg.solve(np.array(gram)[:9, ::2], np.eye(9)[0])
    return np.vstack([offsets, weights * count])


def _block_sums(rows: Rows, row: Array, first: Array, count: Array) -> Array:
    """For each block: shift, sum, size, error, noise and largest term."""
    if not len(row):
        return np.zeros((6, 0))
    counts, which = np.unique(count, return_inverse=True)
    offsets, fine, coarse = np.array([_block_rule(n) for n in counts])[which].transpose(1, 0, 2)
    values, shift, errors = rows.sample(row, first[:, None] + offsets, rows.problem.envelope)
    value, size, noise = ((part * fine).sum(axis=1) for part in (values, np.abs(values), errors))
    error = np.abs(value - (values * coarse).sum(axis=1))
    turns = (np.sign(values[:, 1:]) * np.sign(values[:, :-1]) < 0).sum(axis=1)
    if not rows.problem.irregular and len(at := np.flatnonzero((turns > 2) & (first + count < 2.0**52))):
        shift = np.array(shift)
        shift[at], value[at], size[at], error[at], noise[at] = _in_pairs(rows, row[at], first[at], count[at])
    if rows.problem.irregular:  # no rule applies, and terms that are 0 say nothing about the rest
        error = np.where(size > 0, size * 1000, np.inf)
    noise += size * np.minimum(np.abs(shift) * 2.0**-52, 1.0)
    largest = np.abs(values).max(axis=1)
    # Far down the side of a peak the values are all noise, and yet they show the way up.
    climbing = (shift < _UNDERFLOW) & (largest > 0.45 * np.abs(values).sum(axis=1))
    return np.array(
        [shift, value, size, np.where(climbing, size, error), np.where(climbing, 0, noise), largest]
    )


def _in_pairs(rows: Rows, row: Array, first: Array, count: Array) -> Array:
    """No polynomial follows terms that alternate, though two may agree by chance. One follows the sums of pairs."""
    offsets, fine, coarse = np.array([_block_rule(n / 2) for n in count]).transpose(1, 0, 2)
    values, shift, errors = rows.sample(row, first[:, None] + np.hstack([2 * offsets, 2 * offsets + 1]))
    pairs, sizes, noises = (part[:, :17] + part[:, 17:] for part in (values, np.abs(values), errors))
    value, size, noise = ((part * fine).sum(axis=1) for part in (pairs, sizes, noises))
    return np.array([shift, value, size, np.abs(value - (pairs * coarse).sum(axis=1)), noise])


def _tail_sizes(rows: Rows, row: Array, start: Array, direction: Array, stretch: float) -> Array:
    """Likewise for tails, from terms at distances that grow eightfold. All of a tail counts as error."""
    if not len(row):
        return np.zeros((6, 0))
    distances = (8.0 ** np.arange(18) - 1) * stretch / 32
    run = np.arange(6 if rows.problem.envelope else 64 if rows.problem.irregular else 2)
    offsets = (np.rint(distances)[:, None] + run).ravel()
    values, shift, errors = rows.sample(
        row, start[:, None] + direction[:, None] * offsets, rows.problem.envelope
    )
    weights = np.repeat(7 * distances + stretch / 4, len(run)) / len(run)
    size, noise = np.abs(values) @ weights, np.minimum(np.abs(values), errors) @ weights
    # Following a tail that is noise from its start would never end.
    noise = np.where((np.abs(values) <= errors).all(axis=1) & (shift > _UNDERFLOW), noise, 0.0)
    return np.array([shift, np.zeros(len(row)), size, size, noise, np.abs(values).max(axis=1)])
