"""The functions of one compiled program, each built on first use."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from pdfc.compiler.compiled import Compiled
from pdfc.compiler.existence import Obstacle
from pdfc.numeric.codegen.conditioning import with_cylinder_functions
from pdfc.numeric.function import Function
from pdfc.numeric.sketch import Sketch
from pdfc.queries.convolution import convolution
from pdfc.queries.entropy import entropy
from pdfc.queries.gradients import Gradient
from pdfc.queries.marginal import Marginal
from pdfc.queries.measure import ProgramMeasure
from pdfc.queries.moments import Moments
from pdfc.queries.tails import Tails
from pdfc.queries.ways import Ways
from pdfc.simplifier.integration import is_sparse
from pdfc.simplifier.logspace import to_log_space
from pdfc.terms.operators import LOGARITHMIC
from pdfc.terms.terms import ONE, ZERO, Term, make, transform
from pdfc.terms.types import REAL


class Law:
    """The functions take the components of the result, then the parameters in the order of declaration.

    Two threads may both build one; the results are alike, so either may stay.
    """

    def __init__(self, compiled: Compiled) -> None:
        self._as_declared = compiled
        self.compiled = compiled = compiled.unfolded()
        self.inputs = (*compiled.result, *compiled.parameters)
        self.has_atoms = compiled.atoms is not ZERO
        self.measure = ProgramMeasure(compiled)
        self.tails = Tails(self.measure, lambda: convolution(compiled))
        self.marginals = [Marginal(self.tails, at) for at in range(len(compiled.result))]
        self.moments = [Moments(self.measure, marginal) for marginal in self.marginals]
        self._logarithms: dict[Term, Function] = {}
        self._gradients: dict[Term, Gradient] = {}
        self._functions: dict[Term, Function] = {}
        self.sketches: dict[object, tuple[Sketch, Sketch]] = {}  # which `fit` has built

    @cached_property
    def readable_measure(self) -> ProgramMeasure:
        """For formulas, in which declared functions keep their names."""
        return self.measure if self._as_declared is self.compiled else ProgramMeasure(self._as_declared, True)

    def arguments(self, values: Mapping[str, Any]) -> list[Any]:
        """The values of the parameters in order, once it is sure that they leave a density."""
        for obstacle in self.compiled.obstacles:
            obstacle.check(values)
        return [values[name] for name in self.compiled.program.params]

    def require_mass(self, arguments: Sequence[Any]) -> None:
        self._no_mass.check(dict(zip(self.compiled.program.params, arguments, strict=True)))

    @cached_property
    def _no_mass(self) -> Obstacle:
        cause = "The total mass is 0, so there is no normalised law to ask about."
        advice = "Check the observations, and that the parameters of the draws are valid."
        mass = self.measure.stable_mass
        if mass.integrals and not mass.mask:
            mass = ZERO if self.measure.constant_log_mass()[0] == -math.inf else ONE
        return Obstacle(mass, True, cause, advice, None)

    def _spare_for(self, term: Term) -> Term | None:
        return self.compiled.raw if term is self.compiled.expr and term is not self.compiled.raw else None

    def _evaluable(self, term: Term) -> Term:
        """The raw density in the place of one with a sparse sum: there the sum is over the draw itself."""
        return self.compiled.raw if term is self.compiled.expr and is_sparse(term) else term

    def function(self, term: Term) -> Function:
        """That of a part of a logarithm, in its own variables."""
        if term not in self._functions:
            self._functions[term] = Function(term, term.variables, log=term.uses(*LOGARITHMIC))
        return self._functions[term]

    def logarithm(self, term: Term) -> Function:
        """The logarithm of a term over the inputs."""
        if term not in self._logarithms:
            logarithm = to_log_space(
                with_cylinder_functions(self._evaluable(term)), self.compiled.options.rules
            )
            if term is self.compiled.atoms:
                logarithm = transform(logarithm, _up_to_rounding)
            self._logarithms[term] = Function(logarithm, self.inputs, log=True, spare=self._spare_for(term))
        return self._logarithms[term]

    @property
    def log_mass(self) -> Function:
        """A function of the parameters alone."""
        return self.tails.log_mass

    @cached_property
    def entropy(self) -> Ways:
        return entropy(self.measure, self.compiled.raw)

    @cached_property
    def mass_gradient(self) -> Gradient:
        return Gradient(self.measure.mass, self.compiled.parameters, self.log_mass)

    def gradient(self, term: Term) -> Gradient:
        """The gradient of that logarithm."""
        if term not in self._gradients:
            self._gradients[term] = Gradient(with_cylinder_functions(term), self.inputs, self.logarithm(term))
        return self._gradients[term]

    @cached_property
    def pdf(self) -> Function:
        density = self.compiled.expr
        return Function(self._evaluable(density), self.inputs, spare=self._spare_for(density))

    @cached_property
    def logpdf(self) -> Function:
        return self.logarithm(self.compiled.expr)

    @cached_property
    def pmf(self) -> Function:
        if self.compiled.program.type.countable:
            return self.pdf
        return Function(transform(self.compiled.atoms, _up_to_rounding), self.inputs)

    @property
    def logpmf(self) -> Function:
        return self.logpdf if self.compiled.program.type.countable else self.logarithm(self.compiled.atoms)


def _up_to_rounding(term: Term) -> Term:
    """A point mass at 0.3 is also at `0.1 + 0.2`, which is how a run of the program may give it."""
    at_literal = (
        term.op == "eq"
        and term.args[0].op == "var"
        and term.args[0].type is REAL
        and term.args[1].op == "num"
    )
    return make("near", *term.args) if at_literal and term.args[1] is not ZERO else term
