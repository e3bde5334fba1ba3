"""The queries of one program, checked against each other and against the sampler."""

import math
import time
import warnings

import numpy as np

import pdfc
from pdfc.queries.points import components
from tests.support.sampling import RUNS, TOLERANCE, runs_of
from tests.support.theorem import Violation

LEVELS = np.array([0.1, 0.5, 0.9])
DRAWS = 1000
ERROR = 1e-6  # of a probability, as a share of the mass
FEW_RUNS = 500


class Declined(Exception):
    """A query warned or refused, so it need not be right."""


class Checks:
    """`outcome` is the first of these that applies: no density, unsupported, not numeric, declined, right."""

    def __init__(self, text, params):
        self.text, self.params = text, params
        self.slowest = 0.0, ""  # seconds of the processor, and what took them
        self.declined = []

    def outcome(self):
        """Raises a Violation for a wrong answer that came with no warning."""
        try:
            self.density = self._timed("compile", self._compile)
            if any(type_.kind not in ("real", "int", "bool") for type_ in components(self.density.type)):
                return "not numeric"
            self.mass = self.ask("mass")
            columns, self.weights = runs_of(self.density, self.params)
        except pdfc.NoDensityError:
            return "no density"
        except (pdfc.UnsupportedError, pdfc.LimitError):
            return "unsupported"
        except Declined:
            return "declined"
        self.columns = [np.asarray(column, float) for column in columns]
        self.effective = self.weights.sum() ** 2 / np.sum(self.weights**2) if self.weights.any() else 0
        if not self.effective >= FEW_RUNS or not np.isfinite(self.columns).all():
            self.columns = None
        for check in (self._total, self._moments, *(self._of_one_number() if len(columns) == 1 else ())):
            try:
                check()
            except Declined:
                continue
        return "declined" if self.declined else "right"

    def _of_one_number(self):
        return self._tails, self._quantiles, self._cells, self._draws

    def _compile(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pdfc.InvalidParameterWarning)
            try:
                return pdfc.compile(self.text)
            except pdfc.NoDensityError:
                return pdfc.compile(self.text, atoms=True)

    def _timed(self, name, call):
        start = time.process_time()
        try:
            return call()
        finally:
            self.slowest = max(self.slowest, (time.process_time() - start, name))

    def ask(self, name, *args, of=None):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                return self._timed(name, lambda: getattr(of or self.density, name)(*args, **self.params))
            except (pdfc.AccuracyWarning, pdfc.LimitError, pdfc.UnsupportedError) as reason:
                self.declined.append(f"{name}: {reason!s:.70}")
                raise Declined from None

    def _total(self):
        seen = self.weights.sum() / RUNS
        error = math.sqrt(max(np.sum(self.weights**2), 20 * self.weights.max(initial=1) ** 2)) / RUNS
        # Weights that vary widely hide their error.
        if self.columns is not None or self.weights.min(initial=1) == self.weights.max(initial=1):
            _require(abs(self.mass - seen) <= TOLERANCE * error, f"the mass is {self.mass}, not about {seen}")

    def _points(self, levels=LEVELS):
        """Where the runs have these shares below them or, if there are too few, the density."""
        if self.columns is None:
            if not self.mass > 1e-280:
                raise Declined
            return np.clip(self.ask("ppf", levels), -1e300, 1e300)
        return np.quantile(self.columns[0], levels, weights=self.weights, method="inverted_cdf")

    def _share(self, chosen):
        return self.weights[chosen].sum() / self.weights.sum()

    def _tails(self):
        x = self._points()
        below, above = self.ask("cdf", x), self.ask("sf", x)
        _require(
            np.abs(below + above - self.mass) <= ERROR * self.mass,
            f"at {x} cdf is {below} and sf {above}, but the mass is {self.mass}",
        )
        if self.columns is not None:
            # Many runs may round to one float, so the law and the runs are compared across a little gap.
            low, high = _around(x)
            slack, runs = TOLERANCE * 0.5 / math.sqrt(self.effective), self.columns[0]
            for at, share in enumerate(below / self.mass):
                least, most = self._share(runs < low[at]), self._share(runs <= high[at])
                _require(least - slack <= share <= most + slack, f"cdf({x[at]}) is {share}, not about {most}")

    def _quantiles(self):
        if not self.mass > 1e-280:
            return
        x = self.ask("ppf", LEVELS)
        low, high = (self.ask("cdf", side) / self.mass for side in _around(np.clip(x, -1e308, 1e308)))
        is_right = ((low <= LEVELS + ERROR) | (x == -np.inf)) & ((high >= LEVELS - ERROR) | (x == np.inf))
        _require(is_right, f"ppf({LEVELS}) is {x}, where the cdf goes from {low} to {high}")

    def _cells(self):
        """The cdf rises by the sum or the integral of the pdf."""
        knots = self._points(np.linspace(0.52, 0.6, 5))
        if self.density.type.countable:
            k = knots[0]
            rise = np.diff(self.ask("cdf", np.array([k - 1, k])))[0] if abs(k) < 2**53 else math.nan
            chance = self.ask("pmf", k)
            _require(not abs(rise - chance) > ERROR * self.mass, f"at {k} cdf rises by {rise}, not {chance}")
        elif not self.density._law.has_atoms and np.all(np.diff(knots) > 1e-7 * np.abs(knots[1:]) + 1e-300):
            rise, found = np.diff(self.ask("cdf", knots[[0, -1]]))[0], []
            for pieces in (1, 7, 60):  # more only on a mismatch, which a jump or a pole can cause
                found.append(self._integral(knots, pieces))
                if abs(found[-1] - rise) <= ERROR * self.mass:
                    return
            is_near = abs(found[-1] - rise) <= 5 * np.ptp(found)
            _require(is_near, f"from {knots[0]} to {knots[-1]} cdf rises by {rise}, but pdf gives {found}")

    def _integral(self, knots, pieces):
        is_wide = knots[0] * np.sign(knots[-1]) > 0 and max(knots[0] / knots[-1], knots[-1] / knots[0]) > 10
        edges = (np.geomspace if is_wide else np.linspace)(knots[:-1], knots[1:], pieces + 1)
        nodes, weights = np.polynomial.legendre.leggauss(6)
        widths = np.diff(edges, axis=0)[..., None]
        return np.sum(self.ask("pdf", edges[:-1, :, None] + widths * (1 + nodes) / 2) * widths * weights) / 2

    def _moments(self):
        if self.columns is None:
            return
        means, variances = np.atleast_1d(self.ask("mean")), np.atleast_1d(self.ask("var"))
        for at, (runs, mean, variance) in enumerate(zip(self.columns, means, variances, strict=True)):
            _require(not variance < 0, f"the variance is {variance}")
            if math.isfinite(variance) and np.abs(runs).max() < 1e70:
                self._near_runs(at, runs, mean, variance)
            elif not math.isfinite(variance) and len(means) == 1:
                ends = self.ask("support")
                _require(not np.abs(ends).max() < 1e150, f"the variance is {variance} on the support {ends}")

    def _near_runs(self, at, runs, mean, variance):
        squares = (runs - mean) ** 2
        seen, spread, fourth = (
            np.average(part, weights=self.weights) for part in (runs, squares, squares**2)
        )
        rounding = 1e-9 * np.abs(runs).max() + 1e-150
        error = math.sqrt(max(variance, np.cov(runs, aweights=self.weights)) / self.effective)
        _require(
            abs(mean - seen) <= 2 * TOLERANCE * error + rounding, f"the mean is {mean}, not about {seen}"
        )
        gap = abs(variance - spread) - 2 * rounding * math.sqrt(spread) - rounding**2
        if gap > TOLERANCE * math.sqrt(fourth / self.effective):
            # Results that are too rare for the runs may carry the variance, and then the fourth moment is large.
            stated = self.ask("fourth", of=_Central(self.density, at))
            is_rare = not gap > TOLERANCE * math.sqrt(stated / self.effective)
            _require(is_rare, f"the variance is {variance}, not about {spread}")

    def _draws(self):
        if self.columns is None:
            return
        x, runs = self._points(), self.columns[0]
        drawn = np.asarray(self.ask("rvs", DRAWS, 1), float)
        slack = TOLERANCE * 0.5 * math.sqrt(1 / DRAWS + 1 / self.effective)
        for point, low, high in zip(x, *_around(x), strict=True):
            is_right = np.mean(drawn <= high) >= self._share(runs < low) - slack
            is_right &= np.mean(drawn < low) <= self._share(runs <= high) + slack
            _require(is_right, f"{np.mean(drawn <= point)} of the draws are at most {point}")


class _Central:
    def __init__(self, density, position):
        self.density, self.position = density, position

    def fourth(self, **params):
        return np.atleast_1d(self.density._moment("A moment", 4, params, "central"))[self.position]


def _around(x):
    gap = np.abs(x) * 1e-9 + 1e-300
    return x - gap, x + gap


def _require(condition, complaint):
    if not np.all(condition):
        raise Violation(complaint)
