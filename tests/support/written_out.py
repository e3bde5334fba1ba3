"""The density of a program over data, against that of the same program written out for the data."""

import math
import warnings

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.frontend.unrolling import unrolled
from pdfc.terms.terms import ZERO
from tests.support.model_generator import data_for, point_for
from tests.support.theorem import Violation

TOLERANCE = 1e-6
# Quadrature of more than this takes too long, on either side.
MAX_INTEGRALS = 3
REFUSALS = (pdfc.UnsupportedError, pdfc.NoDensityError, pdfc.LimitError)


class Trial:
    """One model on three sets of data. `compared` counts the agreements, and `telling` those above 0."""

    def __init__(self, model, rng, rules=None):
        self.model, self.rng, self.rules = model, rng, rules
        self.compared = self.telling = self.raw_compared = 0
        self.stage, self.notes, self.is_open = "compiling", [], False

    def run(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", pdfc.AccuracyWarning)
            return self._outcome()

    def _outcome(self):
        model = self.model
        try:
            density = pdfc.compile(model.text, normalize=model.normalize, rules=self.rules)
        except REFUSALS as refusal:
            self.notes.append(refusal.cause)
            return "no density" if isinstance(refusal, pdfc.NoDensityError) else "refused"
        self.is_open = bool(density.expr.integrals)
        cases = [case for edges in (False, True, True) for case in self._cases(density, edges)]
        self.stage = "raw density"
        raw = pdfc.compile(model.text, simplify=False, normalize=model.normalize)
        for data, point, expected, written in cases:
            if written.raw.integrals <= 1 + model.normalize:
                self.raw_compared += self._agrees("raw pdf", raw.pdf, point, data, expected)
        return "agreed" if self.telling else "agreed on 0" if self.compared else "not compared"

    def _cases(self, density, edges):
        """Compares, and gives each set of data with a point, its density and the program written out."""
        everything = data_for(self.rng, edges)
        data = {name: everything[name] for name in density.params}
        points = [point_for(self.rng, self.model.result, everything) for _ in range(2)]
        self.stage = "oracle"
        try:
            program = unrolled(load_program(self.model.text), data)
            written = pdfc.compile(program, normalize=self.model.normalize)
            if written.expr.integrals > MAX_INTEGRALS:
                return []
            # A program that always fails has no lengths, so its type does not fit the point.
            expected = [0.0 if written.expr is ZERO else float(written.pdf(_as_tuples(z))) for z in points]
        except (*REFUSALS, pdfc.AccuracyWarning):
            return []
        self.stage = "evaluating"
        for point, value in zip(points, expected, strict=True):
            if self._agrees("pdf", density.pdf, point, data, value):
                self._agrees("exp(logpdf)", _exp_of(density.logpdf), point, data, value)
                self.compared, self.telling = self.compared + 1, self.telling + (value > 0)
        return [(data, points[0], expected[0], written)]

    def _agrees(self, what, function, point, data, expected):
        """False if pdfc says that it has no value. A data index out of range fails the program written out."""
        where = f"{what} at {point} with {data}"
        try:
            found = float(function(point, **data))
        except (pdfc.UnsupportedError, pdfc.LimitError, pdfc.AccuracyWarning) as reason:
            self.notes.append(f"{where}: {reason!s:.200}")
            return False
        except (pdfc.UsageError, pdfc.NoDensityError) as error:
            if expected:
                raise Violation(f"{where} raises {error!r:.200}, and written out is {expected}") from None
            return False
        if not math.isclose(found, expected, rel_tol=TOLERANCE, abs_tol=1e-300):
            raise Violation(f"{where} is {found}, and written out {expected}")
        return True


def _exp_of(logpdf):
    return lambda point, **data: math.exp(logpdf(point, **data))


def _as_tuples(point):
    """As `unrolled` lays an array out."""
    if not isinstance(point, list | tuple):
        return point
    parts = tuple(_as_tuples(part) for part in point)
    return parts[0] if len(parts) == 1 else parts
