"""Generated programs with arrays and loops agree with themselves written out. `tests.soak_models` runs more."""

import random

import pytest

from pdfc import RuleSet
from pdfc.frontend.checker import load_program
from tests.support.model_generator import Model, generate
from tests.support.theorem import Violation
from tests.support.written_out import Trial


def test_every_program_is_well_typed_and_all_forms_come_up():
    texts = [generate(random.Random(seed)).text for seed in range(200)]
    assert all(load_program(text) for text in texts)
    forms = ("loop (", "u[g[i]]", "for row", "sort(", "range(Uniform", "[at]", "let see", "if hit[")
    assert [form for form in forms if not any(form in text for text in texts)] == []


@pytest.mark.parametrize("seed", [7007, 7009, 7015, 7016, 7021, 7022, 7026, 7034, 7038, 7040, 7045])
def test_a_generated_model_agrees_with_its_program_written_out(seed):
    rng = random.Random(seed)
    assert Trial(generate(rng), rng).run() == "agreed"


def test_a_false_rule_is_noticed():
    model = Model("param p, n: int in for i in range(n) do observe Bernoulli(p) in ()", ())
    one_short = RuleSet.parse("mine: product(?i, ?a, ?b, ?c) => ?c^(?b - ?a)")
    assert Trial(model, random.Random(0)).run() == "agreed"
    with pytest.raises(Violation, match="written out"):
        Trial(model, random.Random(0), RuleSet.default().without("product-of-constant") + one_short).run()
