"""What users stored with a release opens whole. `stored/` has a folder of samples for each release."""

import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pdfc

STORED = Path(__file__).with_name("stored") / "f94fea7"
VALUES = tomllib.loads((STORED / "values.toml").read_text(encoding="utf-8"))
PICKLES = [name for name in VALUES if name.endswith(".pickle")]


def unpickled(name):
    return pickle.loads((STORED / name).read_bytes())


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_has_its_value_and_can_be_stored_again(name):
    density = unpickled(name)
    assert density.pdf(0.25) == pytest.approx(VALUES[name], rel=1e-9)
    assert pickle.loads(pickle.dumps(density)).pdf(0.25) == pytest.approx(VALUES[name], rel=1e-9)


# Today's table closes one of the two stored integrals, as Voigt's profile.
INTEGRALS_TODAY = {"open.pickle": 1}


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_is_explained_by_the_rules_of_today(name):
    density = unpickled(name)
    steps = density.explain()
    assert steps[0].phase == "derive"
    assert steps[-1].after.integrals == INTEGRALS_TODAY.get(name, density.expr.integrals)
    assert density.report.stop_reason == "saturated"


def test_a_pickle_keeps_its_bound_values_and_point_masses():
    assert unpickled("bound.pickle").cdf(1) == pytest.approx(stats.norm(np.array([0, 2])).cdf(1))
    assert unpickled("atoms.pickle").pmf(0) == 0.5
    assert unpickled("open.pickle").mass() == pytest.approx(1)


def test_a_pickle_keeps_the_rules_that_were_added_and_switched_off():
    rules = unpickled("own-rules.pickle")._original.options.rules
    assert set(rules) == set(
        pdfc.RuleSet.default().without("shorten") + pdfc.RuleSet.load(STORED / "mine.rules")
    )


def test_a_program_keeps_its_names():
    density = pdfc.compile(STORED / "names.pdfc")
    assert density.pdf(0.25, sum=1, len=1) == pytest.approx(VALUES["names.pdfc"])


def test_a_rule_file_loads_and_its_rules_fire():
    rules = pdfc.RuleSet.default().without("integral") + pdfc.RuleSet.load(STORED / "mine.rules")
    assert str(pdfc.simplify("integral(t, 0, inf, exp(-2*t))", rules=rules)) == "1/2"
    assert str(pdfc.simplify("y/2 + y/2", rules=rules.only("mine"))) == "y"
