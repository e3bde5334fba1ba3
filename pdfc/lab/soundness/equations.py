"""Testing one equation between terms at many points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from pdfc.lab.soundness.agreement import Comparison, compare, screen
from pdfc.lab.soundness.divergence import diverges
from pdfc.lab.soundness.edges import value_of
from pdfc.lab.soundness.points import SIMPLEST, Point, Points
from pdfc.terms.terms import Term, make, substitute

_FIRST_LOOK = 16


@dataclass(frozen=True)
class Effort:
    """With integrals, all `points` are screened in floats. High precision then goes to the `suspects` that
    do not agree there, simplest first, and to `precise` of those that do."""

    points: int
    precise: int = 0
    suspects: int = 0


@dataclass
class Trial:
    """`telling` counts the agreements on a value other than 0."""

    agreements: int = 0
    telling: int = 0
    failure: tuple[Point, str] | None = None


def try_equation(
    left: Term, right: Term, variables: Sequence[Term], points: Points, effort: Effort, must_converge: bool
) -> Trial:
    """With `must_converge`, two sides that diverge are a failure too."""

    def precisely(point: Point) -> Comparison:
        return compare(substitute(left, point), substitute(right, point))

    def fails(comparison: Comparison) -> bool:
        return comparison.outcome == "differ" or (must_converge and comparison.outcome == "both diverge")

    trial = Trial()

    def count(comparison: Comparison) -> None:
        trial.agreements += comparison.outcome == "agree"
        trial.telling += comparison.outcome == "agree" and not comparison.trivial

    def worth_precision(drawn: list[Point], precise: int) -> list[Point]:
        # Over an empty range the right side cancels to 0, which is slow to make sure of in floats.
        direct = [point for point in drawn if _has_empty_range(left, point)]
        # So is a divergent series, which the first look is there to find.
        direct += [
            point for point in drawn if precise and left.op == "sum" and diverges(substitute(left, point))
        ]
        drawn = [point for point in drawn if point not in direct]
        screened = list(zip(drawn, screen(left, right, variables, drawn), strict=True))
        suspects = sorted((point for point, found in screened if found.outcome != "agree"), key=_complexity)
        agreed = sorted(
            (entry for entry in screened if entry[1].outcome == "agree"), key=lambda e: e[1].trivial
        )
        for _, found in agreed[precise:]:
            count(found)
        return [*direct[: effort.suspects], *suspects[: effort.suspects], *(p for p, _ in agreed[:precise])]

    drawing = points.draw(effort.points)
    # A few points first: a rule that is plainly false is slow to screen, since its integrals tend to diverge.
    for batch, precise in ((islice(drawing, _FIRST_LOOK), effort.precise), (drawing, 0)):
        for point in worth_precision(list(batch), precise) if left.integrals or right.integrals else batch:
            if fails(found := precisely(point)):
                smallest = points.shrink(point, lambda simpler: fails(precisely(simpler)))
                trial.failure = smallest, precisely(smallest).finding
                return trial
            count(found)
    return trial


def _has_empty_range(term: Term, point: Point) -> bool:
    if term.op not in ("integral", "sum") or any(end.integrals for end in term.args[1:3]):
        return False
    return bool(
        value_of(substitute(make("lt" if term.op == "sum" else "le", term.args[2], term.args[1]), point))
    )


def _complexity(point: Point) -> int:
    return sum(SIMPLEST.index(value) if value in SIMPLEST else len(SIMPLEST) for value in point.values())
