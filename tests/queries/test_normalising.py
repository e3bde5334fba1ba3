"""`normalized`, what a display says about the mass, and queries in loops and in threads."""

import gc
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import pdfc

CUT = "param a in let x = Gaussian(0, 1) in observe x > a in x"


def test_normalized_is_what_the_option_gives():
    plain, want = pdfc.compile(CUT), pdfc.compile(CUT, normalize=True)
    assert plain.normalized().expr is want.expr
    bound = plain.bind(a=1).normalized()
    assert (bound.params, bound.mass(), bound.normalized()) == ({}, 1, bound)
    assert bound.sf(2) == pytest.approx(stats.truncnorm(1, 99).sf(2))
    assert plain.mass(a=0) == 0.5
    with pytest.raises(pdfc.NoDensityError, match="mass is 0"):
        pdfc.compile("param s in Gaussian(0, s)").bind(s=-1).normalized()


@pytest.mark.parametrize(
    ("program", "params", "note"),
    [
        (CUT, {"a": 0}, "not normalised: mass 0.5"),
        (CUT, {"a": 100}, f"not normalised: mass exp({stats.norm.logsf(100):.6g})"),
        (CUT, {}, "mass may not be 1"),
        ("Gaussian(0, Gaussian(0, 1))", {}, "not normalised: mass 0.5"),
        ("param s in Gaussian(0, s)", {"s": -1}, "not normalised: mass 0"),
        ("param s in Gaussian(0, s)", {}, None),
        ("Gaussian(0, Exponential(1))", {}, None),
        ("let x = Exponential(1) in observe x > -1 in x", {}, None),
    ],
)
def test_a_display_says_when_the_mass_is_not_1(program, params, note):
    density = pdfc.compile(program).bind(**params)
    assert repr(density).endswith(f"{density.expr}; {note}>" if note else f"{density.expr}>")
    assert note in density._repr_latex_() if note else "mass" not in density._repr_latex_()


def test_a_normalised_density_has_no_remark():
    assert "mass" not in repr(pdfc.compile(CUT, normalize=True))


@pytest.mark.parametrize(("program", "rounds"), [("Gamma(a, s)", 1000), ("Gamma(a, s) + Gamma(1.7, 1)", 60)])
def test_binding_in_a_loop_keeps_no_memory(program, rounds):
    density = pdfc.compile(f"param a, s in {program}")

    def blocks_after(shapes):
        for a in shapes.tolist():
            density.bind(a=a, s=1 / a).cdf(1.0)
        gc.collect()
        return sys.getallocatedblocks()

    before = blocks_after(np.linspace(1.01, 1.98, 30))
    assert blocks_after(np.linspace(2.1, 3, rounds) + 1e-5) - before < 500


def test_compiling_again_leaves_the_filters_of_warnings_alone(monkeypatch):
    density = pdfc.compile("param s in Gaussian(0, s)").bind(s=-1)
    monkeypatch.setattr(warnings, "_filters_mutated", lambda: pytest.fail("The filters were changed."))
    formula = str(density.expr)
    monkeypatch.undo()
    assert formula == "0"


def test_threads_give_the_results_of_one():
    program = "param a in let x = Gamma(a, 1) in observe x > 0.1 in x"

    def queries(density, a):
        bound = density.bind(a=a)
        return bound.logsf(0.4), bound.var(), bound.isf(0.2), density.entropy(a=a), bound.loglik(0.3)

    shapes, alone, shared = [1.3, 2.7, 3.4, 4.9], pdfc.compile(program), pdfc.compile(program)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(queries, [shared] * 4, shapes)) == [queries(alone, a) for a in shapes]
