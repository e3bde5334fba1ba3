"""A seeded part of the comparison that `python -m tests.benchmarks.bench_jax_corpus` makes on the whole corpus."""

import random

import pytest

from tests.support.catalogue import corpus
from tests.support.jax_corpus import CASES, comparisons, disagrees

pytestmark = [
    pytest.mark.usefixtures("double_precision"),
    pytest.mark.filterwarnings("ignore::pdfc.AccuracyWarning"),
]
QUICK = [entry["name"] for entry in corpus("densities")]
MODELS = [name for name, case in CASES.items() if name.startswith("model") and "loop" not in case.program]
SAMPLE = [*random.Random(0).sample(QUICK, 12), *random.Random(0).sample(MODELS, 2), "three-uniforms"]


@pytest.mark.parametrize("name", dict.fromkeys(SAMPLE))
def test_values_and_gradients_agree_far_into_the_tails(name):
    found = list(comparisons(CASES[name]))
    assert found
    assert not [comparison for comparison in found if disagrees(*comparison[1:])]
