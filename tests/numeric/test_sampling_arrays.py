"""The sampler on arrays and loops, against SciPy and against the program written out."""

import numpy as np
import pytest
from scipy import stats

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.frontend.unrolling import unrolled
from pdfc.numeric.sampler import sample
from pdfc.terms.types import has_array
from tests.frontend.support import nodes

pytestmark = pytest.mark.filterwarnings("error")
Y = [1.5, -0.25, 0.75]


def run(program, size=5000, seed=0, **params):
    return sample(load_program(program), size, np.random.default_rng(seed), params)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("sum([Exponential(2) for i in range(7)])", stats.gamma(7, scale=0.5)),
        ("sum([Exponential(2) for i in range(Geometric(0.25))])", stats.expon(scale=2)),
        ("mean([Gaussian(1, 2) for i in range(100)])", stats.norm(1, 0.2)),
        ("sort([UniformReal(0, 1) for i in range(9)])[2]", stats.beta(3, 7)),
        ("-ln(sort([exp(-1000*Exponential(1)) for i in range(4)])[3])", stats.expon(scale=250)),
        ("min([max([UniformReal(0, 1), UniformReal(0, 1)])^2 for i in range(3)])", stats.beta(1, 3)),
        ("loop x = Gaussian(0, 1) for i in range(8) do Gaussian(x, 1)", stats.norm(0, 3)),
        ("dot([3, 4], [Gaussian(0, 1) for i in range(2)])", stats.norm(0, 5)),
        ("let f(s) = Gaussian(0, s) in f(3) - f(4)", stats.norm(0, 5)),
        ("(loop a = [0, 0] for i in range(4) do [Gaussian(v, 1) for v in a])[1]", stats.norm(0, 2)),
    ],
)
def test_draws_follow_their_law(text, law):
    runs = run(text)
    assert runs.weights.all()
    assert stats.kstest(runs.values, law.cdf).pvalue > 0.001


def test_rows_may_differ_in_length():
    runs = run("param x: int[][] in [[v + len(row) for v in row] for row in x]", 70, x=[[1, 2], [], [5]])
    assert runs.values.tolist() == [[[3, 4], [], [6]]] * 70


def test_ints_stay_exact():
    assert run("prod([i + 1 for i in range(25)])", 1).values[0] == 15511210043330985984000000


@pytest.mark.parametrize(
    "law",
    [
        "[Gaussian(m, 1) for v in y]",
        "[Gaussian(m, 1), Gaussian(m, 1), Gaussian(m, 1)]",
        "let f(c) = if c > 9 then [] else [Gaussian(c, 1) for v in y] in f(m)",
    ],
)
def test_an_observed_array_weights_by_its_density(law):
    runs = run(f"param y: real[] in let m = UniformReal(0, 1) in observe y ~ {law} in m", 9, y=Y)
    assert runs.weights == pytest.approx(stats.norm.pdf(Y, runs.values[:, None]).prod(axis=1))


def test_a_failed_run_makes_no_long_array():
    runs = run("let n = 10^12*UniformInt(0, 1) + 2 in observe n < 5 in sum([1 for i in range(n)])")
    assert set(runs.values[runs.weights > 0]) == {2}
    with pytest.raises(pdfc.LimitError, match="too long to sample"):
        run("sum(range(10^12))")


@pytest.mark.parametrize(
    "text",
    [
        "y[UniformInt(-1, 3)]",
        "max([Gaussian(0, 1) for i in range(Binomial(3, 0.4))])",
        "mean([y[i] for i in range(UniformInt(0, 4))])",
        "loop s = 0 for i in range(UniformInt(-1, 3)) do observe Bernoulli(0.9) in 2*s + y[i]",
        "let a = if Bernoulli(0.3) then [1] else y in a[len(a) - 1] + sum(a) + prod(a)",
        "Categorical([[0.5, 0.5], [0.1, 0, 0.9], [], [0.5, 0.6]][UniformInt(0, 3)])",
        "int(any([Bernoulli(0.2) for v in y])) + 2*int(all([Bernoulli(0.8) for v in y]))",
        "let n = UniformInt(2, 4) in observe [1, 0, 1] ~ [Poisson(1) for i in range(n)] in n",
        "let p = Beta(1, 1) in observe [0, 1] ~ sort([Poisson(p), Poisson(p)]) in p",
        "dot(y, [Exponential(1) for i in range(UniformInt(2, 3))])",
        "let (a, b) = loop (a, b) = (0, [1]) for v in y do (a + b[0], [Gaussian(v, 1), 0]) in a + len(b)",
        "sum([match v with inl a -> a | inr (b, c) -> b*c for v in [inl(Gaussian(0, 1)), inr((2, y[0]))]])",
        "let m = Gaussian(0, 1) in let _ = for v in y do observe v ~ Gaussian(m, 2) in () in m",
    ],
)
def test_the_program_written_out_has_the_same_law(text):
    program = load_program(f"param y: real[] in {text}")
    written = unrolled(program, {"y": Y})
    assert not any(has_array(node.type) for node in nodes(written))
    both = run(program, 20_000, y=Y), run(written, 20_000, seed=1)
    assert both[0].weights.any()
    for statistic in (np.ones_like, np.arctan, np.cos):
        first, second = (runs.weights * statistic(runs.values.astype(float)) for runs in both)
        assert abs(first.mean() - second.mean()) <= 4 * np.sqrt((first.var() + second.var()) / len(first))
