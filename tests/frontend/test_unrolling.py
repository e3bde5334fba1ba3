"""Writing out arrays and loops. `tests/numeric/test_sampling_arrays.py` compares the laws."""

import numpy as np
import pytest
from scipy import stats

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.frontend.unrolling import unrolled
from tests.frontend.support import nodes, outline


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("[i*i for i in range(3)]", "pair(0, pair(1, 4))"),
        ("([], [Gaussian(0, 1)])", "let t(Gaussian(0, 1), pair(unit, t))"),
        ("loop (a, b) = (0, 1) for i in range(10) do (b, a + b)", "pair(55, 89)"),
        ("param w: real[] in dot(w, [2])", "let t(index(w, 0), mul(t, 2))"),
        ("[5][Poisson(1)]", "let t(Poisson(1), if(eq(t, 0), 5, fail[int]))"),
        ("[1, 2][2]", "fail[int]"),
        ("sort([3, 1, 2])", "pair(1, pair(2, 3))"),
    ],
)
def test_what_is_written(text, tree):
    assert outline(unrolled(load_program(text))) == tree


def test_given_values_become_literals():
    text = "let m = Gaussian(0, 1) in observe y ~ [Gaussian(m, s) for v in y] in m"
    program = load_program(f"param s, y: real[] in {text}")
    written = unrolled(program, {"y": np.array([0.5, 2.0])})
    assert list(written.params) == ["s"]
    assert len({id(node) for node in nodes(written)}) == len(list(nodes(written)))
    wanted = stats.multivariate_normal([0, 0], 1 + 4 * np.eye(2)).pdf([0.5, 2.0])
    assert pdfc.compile(written).mass(s=2) == pytest.approx(wanted)
    with pytest.raises(pdfc.UsageError, match=r"`y\[1\]`"):
        unrolled(program, {"y": [0.5, float("nan")]})


@pytest.mark.parametrize(
    ("loop", "why"),
    [
        ("[Gaussian(v, 1) for v in y]", "the length of `y` is not known"),
        ("[1 for i in range(n)]", "the parameter `n`"),
        ("[1 for i in range(Poisson(2))]", "no known bound"),
        ("[1 for i in range(10^15)]", "more than 10,000 forms"),
        ("[sum([Poisson(j) for j in range(900)]) for i in range(900)]", "more than 10,000 forms"),
    ],
)
def test_a_refusal_names_the_loop(loop, why):
    text = f"param n: int, y: real[] in 1 + sum({loop})"
    with pytest.raises(pdfc.UnsupportedError, match=why) as caught:
        unrolled(load_program(text))
    assert text[caught.value.span.start : caught.value.span.end] == loop
