"""Testing one equation between terms at many points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from pdfc.lab.soundness.agreement import Comparison, compare, screen
from pdfc.lab.soundness.divergence import diverges
from pdfc.lab.soundness.edges import value_of
from pdfc.lab.soundness.points import SIMPLEST, Point, Points
from pdfc.lab.soundness.probes import Aim, Probe
from pdfc.lab.soundness.slivers import compare_closely, compare_slice
from pdfc.lab.soundness.waves import slow_wave
from pdfc.numeric.build import plus
from pdfc.terms.terms import Term, make, num, substitute

_FIRST_LOOK = 16
_SUSPECT_PROBES = 2


@dataclass(frozen=True)
class Effort:
    """With integrals, all `points` are screened in floats. High precision then goes to the `suspects` that
    do not agree there, simplest first, and to `precise` of those that do. `probes` are aimed, not drawn."""

    points: int
    precise: int = 0
    suspects: int = 0
    probes: int = 0


@dataclass
class Trial:
    """`points` is 0 if none was tried. `telling` counts the agreements on a value other than 0."""

    points: int = 0
    agreements: int = 0
    telling: int = 0
    failure: tuple[Point, str] | None = None

    def count(self, comparison: Comparison) -> None:
        self.agreements += comparison.outcome == "agree"
        self.telling += comparison.outcome == "agree" and not comparison.trivial

    def __add__(self, later: Trial) -> Trial:
        counts = self.points + later.points, self.agreements + later.agreements, self.telling + later.telling
        return Trial(*counts, self.failure or later.failure)


def try_points(
    left: Term,
    right: Term,
    given: Sequence[Point],
    points: Points,
    must_converge: bool,
    closely: bool = False,
) -> Trial:
    """In high precision. With `must_converge`, two sides that diverge are a failure too."""

    def precisely(point: Point) -> Comparison:
        a, b = substitute(left, point), substitute(right, point)
        found = compare(a, b)
        if closely and found.outcome != "differ" and not (a.integrals or b.integrals):
            return closer if (closer := compare_closely(a, b)).outcome == "differ" else found
        return found

    def fails(comparison: Comparison) -> bool:
        return comparison.outcome == "differ" or (must_converge and comparison.outcome == "both diverge")

    trial = Trial(len(given))
    for point in given:
        if fails(found := precisely(point)):
            smallest = points.shrink(point, lambda simpler: fails(precisely(simpler)))
            trial.failure = smallest, precisely(smallest).finding
            break
        trial.count(found)
    return trial


def try_probes(
    left: Term, right: Term, probes: Sequence[Probe], points: Points, must_converge: bool
) -> Trial:
    """Quadrature is slow at such points, so high precision goes only to those that look wrong."""
    given = [probe.point for probe in probes]
    if not (left.integrals or right.integrals):
        return try_points(left, right, [*given, *points.bases], points, must_converge, closely=True)
    divergent = next((point for point in given if diverges(substitute(left, point))), None)
    trial = try_points(left, right, [divergent] if divergent else [], points, must_converge)
    if trial.failure or not given:
        return trial
    # Just inside its conditions an entry often all but diverges, and no quadrature ends.
    given = [p for aim, p in probes if aim is not Aim.BESIDE_A_CONDITION and not _has_empty_range(left, p)]
    screened = list(zip(given, screen(left, right, points.variables, given), strict=True))
    for _, found in screened:
        trial.count(found)
    suspects = [point for point, found in screened if found.outcome == "suspect"]
    trial += try_points(left, right, suspects[:_SUSPECT_PROBES], points, must_converge)
    return trial + Trial(len(given), failure=trial.failure or _failing_slice(left, right, points))


def _failing_slice(left: Term, right: Term, points: Points) -> tuple[Point, str] | None:
    """A tail that the right side leaves out is lost in the whole integral, but not in a slice at its bound."""
    if left.op != "integral" or right.integrals:
        return None
    x, low, high, body = left.args
    for end, step in ((high, 1), (low, -1)):
        if end.op != "var" or body.has(end) or (low if end is high else high).has(end):
            continue
        for point in points.bases:
            further = points.moved(point, end, plus(point[end], num(step)))
            if further and further | {end: point[end]} == point and not _has_empty_range(left, point):
                piece = make("integral", x, *(point[end], further[end])[::step], substitute(body, point))
                found = compare_slice(piece, substitute(right, point), substitute(right, further))
                if found.outcome == "differ":
                    return point, f"as the bound moves to {further[end]}, {found.finding}"
    return None


def try_equation(
    left: Term, right: Term, variables: Sequence[Term], points: Points, effort: Effort, must_converge: bool
) -> Trial:
    """At points that are drawn."""
    trial = Trial()

    def worth_precision(drawn: list[Point], is_first: bool) -> list[Point]:
        precise = effort.precise * is_first
        # Over an empty range the right side cancels to 0, which is slow to make sure of in floats.
        direct = [point for point in drawn if _has_empty_range(left, point)]
        # So is what diverges, which the first look is there to find.
        divergent = [point for point in drawn if is_first and diverges(substitute(left, point))]
        if divergent and must_converge:
            return sorted(divergent, key=_complexity)[: effort.suspects]
        direct += divergent
        # The screen cannot follow such a wave.
        waves = [point for point in drawn if point not in direct and slow_wave(substitute(left, point))]
        drawn = [point for point in drawn if point not in (*direct, *waves)]
        screened = list(zip(drawn, screen(left, right, variables, drawn), strict=True))
        suspects = sorted((point for point, found in screened if found.outcome != "agree"), key=_complexity)
        agreed = sorted(
            (entry for entry in screened if entry[1].outcome == "agree"), key=lambda e: e[1].trivial
        )
        for _, found in agreed[precise:]:
            trial.count(found)
        most = effort.suspects
        return [*direct[:most], *waves, *suspects[:most], *(point for point, _ in agreed[:precise])]

    drawing = points.draw(effort.points)
    # A few points first: a rule that is plainly false is slow to screen, since its integrals tend to diverge.
    for batch in (islice(drawing, _FIRST_LOOK), drawing):
        drawn = list(batch)
        trial.points += len(drawn)
        chosen = worth_precision(drawn, batch is not drawing) if left.integrals or right.integrals else drawn
        trial += try_points(left, right, chosen, points, must_converge)
        if trial.failure:
            break
    return trial


def _has_empty_range(term: Term, point: Point) -> bool:
    if term.op not in ("integral", "sum") or any(end.integrals for end in term.args[1:3]):
        return False
    return bool(
        value_of(substitute(make("lt" if term.op == "sum" else "le", term.args[2], term.args[1]), point))
    )


def _complexity(point: Point) -> int:
    return sum(SIMPLEST.index(value) if value in SIMPLEST else len(SIMPLEST) for value in point.values())
