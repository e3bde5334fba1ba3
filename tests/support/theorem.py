"""The clauses of the paper's final theorem, checked on one program."""

import math
import warnings

import numpy as np

import pdfc
from pdfc.numeric.values import Cases
from pdfc.queries.points import each
from pdfc.terms.terms import INTEGRALS, postorder
from tests.support.sampling import RUNS, TOLERANCE, at, disagreement, function_of, runs_of

# Deeper integrals take too long to evaluate at the many points of a comparison with the sampler.
MAX_SAMPLED_DEPTH, MAX_RAW_DEPTH = 1, 2


class Violation(AssertionError):
    pass


def depth_of(term):
    """How deep the integrals and infinite sums of a term are nested."""
    depths = {}
    for part in postorder(term):
        own = part.op in INTEGRALS and part.args[0].type.kind not in ("bool", "unit")
        depths[part] = own + max((depths[arg] for arg in part.args), default=0)
    return depths[term]


def check(text, params, rules=None):
    """Raise a Violation, or say how the program fared: closed, open, atoms, no density or unsupported."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdfc.InvalidParameterWarning)
        try:
            try:
                density, atoms = pdfc.compile(text, rules=rules), False
            except pdfc.NoDensityError:
                density, atoms = pdfc.compile(text, atoms=True, rules=rules), True
            for obstacle in density._compiled.obstacles:
                obstacle.check(params)
        except pdfc.NoDensityError:
            return "no density"
        except pdfc.UnsupportedError:
            return "unsupported"
    _check_form(density)
    try:
        columns, weights = runs_of(density, params)
    except pdfc.LimitError:
        return "beyond floats"
    if not all(np.isfinite(c).all() for c in columns if isinstance(c, np.ndarray) and c.dtype.kind == "f"):
        return "beyond floats"
    if atoms:
        _check_atoms(density, params, columns, weights)
    elif depth_of(density.expr) <= MAX_SAMPLED_DEPTH and not _rounded_together(columns):
        try:
            if fault := disagreement(density, params=params):
                raise Violation(f"simplified against the sampler: {fault}")
        except pdfc.LimitError:
            return "too hard to evaluate"
    _check_against_raw(density, params, columns, weights)
    if depth_of(density.expr) == 0:
        _check_mass(density, params, weights)
    return "atoms" if atoms else "open" if density.expr.integrals else "closed"


def _rounded_together(columns):
    """Whether many runs are one float, as those of Beta(2, 0.01) are. A missed atom shows in the mass."""
    reals = [column for column in columns if isinstance(column, np.ndarray) and column.dtype.kind == "f"]
    return any(len(np.unique(column)) < 0.99 * len(column) for column in reals)


def _check_form(density):
    allowed = {*density._compiled.result, *density._compiled.parameters}
    for term in (density.raw, density.expr):
        if not term.type.numeric or not set(term.variables) <= allowed:
            raise Violation(f"{term} has type {term.type} and the variables {term.variables}")


def _quietly(function, *point):
    """The values, or None where the evaluator says itself that it cannot vouch for them."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", pdfc.AccuracyWarning)
        try:
            return np.asarray(function(*point))
        except (pdfc.AccuracyWarning, pdfc.LimitError):
            return None


def _check_against_raw(density, params, columns, weights):
    if not len(weights) or max(depth_of(density.raw), depth_of(density.expr)) > MAX_RAW_DEPTH:
        return
    picks = np.arange(4) % len(weights)
    # Near the runs, so as to be off their atoms, and a little way off, so as to be outside the support too.
    shifts = np.array([1e-3, 1e-3, 0.937, -1.213])
    point = [_shifted(at(column, picks), shifts) for column in columns]
    simplified, raw = (
        _quietly(function_of(density, term, params), *point) for term in (density.expr, density.raw)
    )
    if simplified is not None and not (simplified >= 0).all():
        raise Violation(f"the density is {simplified} at {point}")
    if simplified is not None and raw is not None and not np.allclose(simplified, raw, rtol=1e-4, atol=1e-9):
        raise Violation(f"simplified gives {simplified} and raw {raw} at {point}")


def _shifted(values, shifts):
    if isinstance(values, Cases):
        return Cases(values.is_left, *each(lambda side: _shifted(side, shifts), (values.left, values.right)))
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fi" or values.dtype == np.int8:
        return values
    return values + (shifts if values.dtype.kind == "f" else np.rint(shifts).astype(int))


def _check_atoms(density, params, columns, weights):
    """The commonest value, if it is one that a float holds exactly, is as likely as `pmf` says."""
    if len(columns) > 1 or not isinstance(columns[0], np.ndarray) or not len(weights):
        return
    values, counts = np.unique(columns[0], return_counts=True)
    value = values[counts.argmax()]
    if counts.max() > 50 and (value * 64).is_integer() and depth_of(density._compiled.atoms) <= MAX_RAW_DEPTH:
        stated = _quietly(function_of(density, density._compiled.atoms, params), float(value))
        _compare(f"the atom at {value}", stated, weights[columns[0] == value])


def _check_mass(density, params, weights):
    _compare("the mass", _quietly(lambda: density.mass(**params)), weights)


def _compare(what, stated, weights):
    error = math.sqrt(max((weights**2).sum(), 20 * weights.max(initial=1) ** 2)) / RUNS
    if stated is not None and not abs(stated - weights.sum() / RUNS) <= TOLERANCE * error:
        raise Violation(f"{what} is {stated}, but the sampler sees {weights.sum() / RUNS:.5g} ± {error:.2g}")
