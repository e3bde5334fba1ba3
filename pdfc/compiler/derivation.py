"""Deriving a density by the group `compile`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pdfc.egraph.proofs import Rewrite, Rewritten
from pdfc.egraph.report import StopReason
from pdfc.egraph.saturation import Problem
from pdfc.errors import LimitError, Span, UnsupportedError
from pdfc.extract import costs
from pdfc.limits import Limits
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.binders import nest_of
from pdfc.rewrites.computed.change_of_variables import Singular, UnsolvedError
from pdfc.rewrites.rule import ComputedRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.rewrites.stages import Stage
from pdfc.simplifier import phases
from pdfc.simplifier.pieces import Pieces
from pdfc.simplifier.run import Run
from pdfc.terms.calculus import FORMS, FUNCTIONS, UNFINISHED
from pdfc.terms.terms import BINDERS, ZERO, Term, make, operator_bits, postorder, product, summed

# Compiling is not simplifying: its work is bounded by the size of the program, not by a budget.
_MAX_NODES = 500_000
# How many levels of a program one e-graph holds.
_WINDOW = 60
_REWRITTEN, _COMPUTED = operator_bits(*FUNCTIONS), operator_bits("Pdf", "Dirac")


@dataclass(frozen=True)
class Defect:
    """A part of a law with no density; `mass` has the context's variables free if that law is not the result's."""

    mass: Term
    is_atom: bool
    in_result: bool
    span: Span | None
    is_element: bool = False


@dataclass
class Derivation:
    """`atoms` is the probability of exactly the result, from the defects of the result that are atoms."""

    run: Run
    density: Term = ZERO
    atoms: Term = ZERO
    defects: list[Defect] = field(default_factory=list)


def derive(
    goal: Term,
    places: Mapping[Term, Span],
    generic: list[Term],
    rules: RuleSet,
    explain: bool = False,
    watch: bool = False,
) -> Derivation:
    """Rewrite `goal`, a `Density`, into the density language. `places` has the spans of its subterms."""
    limits = Limits(nodes=_MAX_NODES, iterations=100 + 4 * sum(1 for _ in postorder(goal)), steps=10**12)
    run = Run(rules, limits, explain, watch)
    with run.report.timing("derive"):
        if run.plan.derives_in_windows and not explain:
            term = _in_windows(goal, run)
        else:
            term = run.take(_saturated(_problem([goal], run), run)[0])
        _refuse_unfinished(term, places)
        derivation = Derivation(run)
        facts = Pieces(run).scope()
        for variable in generic:
            facts = facts.almost_everywhere(variable)
        derivation.density, derivation.atoms = _Finisher(derivation, places, facts, generic).result(term)
    return derivation


def _saturated(problem: Problem, run: Run) -> list[Rewritten]:
    results = run.saturate(problem, checked=False)
    if run.report.stop_reason is not StopReason.SATURATED:
        raise LimitError(
            f"The derivation of the density ran into its {run.report.stop_reason}.",
            advice="The program is too large, or a rule of your own rewrites `Density` without end.",
        )
    return results


def _problem(roots: list[Term], run: Run) -> Problem:
    return Problem(
        roots, run.plan.equations(phases.DERIVE).together, Facts(), run.limits, costs.left_to_derive
    )


def _in_windows(term: Term, run: Run) -> Term:
    """What one e-graph would give, in linear time: there each of a chain's many iterations visits every node."""
    while term.ops & _REWRITTEN:
        roots = _outermost_functions(term)
        problem = replace(_problem(roots, run), opaque=_out_of_sight(roots), terminating=True)
        derived = run.replace_parts(term, dict(zip(roots, _saturated(problem, run), strict=True)), _REWRITTEN)
        if derived is term:
            break
        term = derived
    return term


def _outermost_functions(term: Term) -> list[Term]:
    seen, waiting = {term}, [term]
    for part in waiting:
        for arg in () if part.op in FUNCTIONS else part.args:
            if arg.ops & _REWRITTEN and arg not in seen:
                seen.add(arg)
                waiting.append(arg)
    return [part for part in waiting if part.op in FUNCTIONS]


def _out_of_sight(roots: list[Term]) -> set[Term]:
    """The forms below the window, and the other terms, which the rules only carry along."""
    seen, level = set(roots), set(roots)
    for _ in range(_WINDOW):
        level = {arg for part in level if part.op in FORMS for arg in part.args if arg.args} - seen
        if not level:
            break
        seen |= level
    return level | {part for part in seen if part.op not in FORMS}


def _refuse_unfinished(term: Term, places: Mapping[Term, Span]) -> None:
    stuck = [part for part in postorder(term, using=operator_bits(*UNFINISHED)) if part.op in UNFINISHED]
    for part in [*(part for part in stuck if part.op == "Density"), *stuck]:
        form = part.args[1] if part.op == "Density" else part
        raise UnsupportedError(
            f"No rule of the group `compile` applies to this {form.op} form.",
            places.get(form),
            "A rule that it needs is switched off; `RuleSet.default()` has them all. `rules=` replaces the "
            "built-in rules: to add your own to them, pass `RuleSet.default() + yours`.",
        )


class _Finisher:
    """Applies the compiler's two computed rules: looking up a distribution, and solving for a draw."""

    def __init__(
        self, derivation: Derivation, places: Mapping[Term, Span], facts: Facts, result: list[Term]
    ) -> None:
        self.result_mask = sum(variable.mask for variable in result if variable.type.element)
        self.run, self.defects, self.places, self.facts = derivation.run, derivation.defects, places, facts
        self._done: dict[Term, tuple[Rewritten, list[Defect]]] = {}

    def result(self, term: Term) -> tuple[Term, Term]:
        """The density and the atoms of a term that adds to the density of the result."""
        run = self.run
        ways = {"add": (0, 1), "let": (2,), "match": (2, 4)}.get(term.op, ())
        if not ways:
            singular: list[Singular] = []
            finished, defects = self._finish(term, singular)
            self.defects += defects
            self.defects += [self._defect(part, term, True) for part in singular]
            return run.take(finished), summed(part.atoms for part in singular if part.atoms is not None)
        atoms = list(term.args)

        def visit(arg: Term, position: int) -> Term:
            density, atoms[position] = self.result(arg)
            return density

        for position in ways:
            term = run.inside(term, position, lambda arg: visit(arg, position))
        return term, ZERO if all(atoms[position] is ZERO for position in ways) else term.with_args(atoms)

    def _defect(self, part: Singular, term: Term, in_result: bool) -> Defect:
        _, _, site, point = nest_of(term)[1].args[1].args
        if not in_result and not part.is_observed and point.mask & self.result_mask:
            # An element of the result, whose point masses `pmf` could not give.
            return Defect(part.mass, False, True, self.places.get(site), is_element=True)
        span = self.places.get(part.cause) if part.cause.args else None
        # What is observed may have point masses, but not at the observed value, which is the point here.
        mass = part.mass if in_result or part.atoms is None else part.atoms
        in_result = in_result and not part.is_observed
        return Defect(mass, part.atoms is not None, in_result, span or self.places.get(site))

    def _finish(self, root: Term, of_root: list[Singular]) -> tuple[Rewritten, list[Defect]]:
        done, run = self._done, self.run
        order = list(postorder(root, skip=done, using=_COMPUTED))
        inner_nests = {part.args[1] for part in order if part.op == "total" and not part.args[0].type.parts}
        for part in order:
            below = [done.get(arg) or ((arg, ()), []) for arg in part.args]
            steps: list[Rewrite] = [s.under(at) for at, ((_, found), _) in enumerate(below) for s in found]
            term = part.with_args([new for (new, _), _ in below])
            defects = self._in_context(term, [found for _, found in below])
            singular = of_root if part is root else []
            if part.op == "Pdf" or (part not in inner_nests and _is_change_of_variables(term)):
                new, more = run.capture(lambda: self._apply(term, singular))
                defects += [self._defect(found, term, False) for found in singular if part is not root]
                term, steps = new or term, [*steps, *more]
            done[part] = (term, steps), defects
        return done.pop(root, ((root, ()), []))

    def _in_context(self, term: Term, found: list[list[Defect]]) -> list[Defect]:
        """The defects inside the arguments, weighted by how likely the program is to reach them."""
        defects = []
        for position, inner in enumerate(found):
            for defect in inner:
                mass = defect.mass
                if term.op == "iterate":
                    cause = (
                        "A turn of this loop may leave a point mass, and no rule takes such a loop further."
                    )
                    raise UnsupportedError(
                        cause, defect.span, "Give it a short literal length, to have it written out."
                    )
                if term.op == "product":
                    # Elements that are alike are refused at once, though an empty array would have a density.
                    is_alike = defect.is_element and not mass.has(term.args[0])
                    mass = mass if is_alike else make("tally", *term.args[:-1], mass)
                elif term.op == "mul" and position == 1:
                    mass = product([term.args[0], mass])
                elif term.op in BINDERS and term.op != "match":
                    mass = term.with_args([*term.args[:-1], mass])
                defects.append(replace(defect, mass=mass))
        return defects

    def _apply(self, term: Term, singular: list[Singular]) -> Term:
        place = term if term.op == "Pdf" else nest_of(term)[1].args[1].args[2]
        try:
            if term.op == "Pdf":
                result = self.run.apply(Stage.LOOK_UP, term, self.facts)
            else:
                turned = self.run.exhaust(Stage.TURN, term, self.facts)
                result = self.run.apply(Stage.SOLVE, turned, self.facts, singular)
        except UnsolvedError as unsolved:
            raise UnsupportedError(
                "This result cannot be solved for any of its draws, so its density cannot be derived.",
                self.places.get(unsolved.args[0]) or self.places.get(place),
                "Write it so that one draw occurs once, or in a polynomial.",
            ) from None
        if result is None:
            stage = Stage.LOOK_UP if term.op == "Pdf" else Stage.SOLVE
            missing = [r.name for r in RuleSet.default() if isinstance(r, ComputedRule) and r.stage is stage]
            raise UnsupportedError(
                f"This needs the rule `{missing[0]}`, which is switched off.", self.places.get(place)
            )
        return result


def _is_change_of_variables(term: Term) -> bool:
    body = nest_of(term)[1]
    return body.op == "mul" and body.args[1].op == "Dirac"
