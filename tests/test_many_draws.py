"""Large discrete programs, long lists of observations, sums of many draws and order statistics."""

import itertools
import math
import pickle
import random
import re
import tomllib
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import pdfc
from tests.support import many

CASES = {c["name"]: c for c in tomllib.loads((Path(many.__file__).parent / "large.toml").read_text())["case"]}


def times(draw, count, sign=" + "):
    return sign.join([draw] * count)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_the_large_cases_are_right_and_can_be_read(name):
    case = CASES[name]
    density = pdfc.compile(case["program"], **case.get("options", {}))
    for method, arguments, value in case["checks"]:
        assert getattr(density, method)(*arguments) == pytest.approx(value, rel=1e-7)
    assert not (case.get("closed") and density.expr.integrals)
    assert len(str(density.expr)) < 3000


@pytest.mark.parametrize("name", many.MANY)
def test_others_of_each_kind_are_right(name):
    size, program, reference = many.MANY[name]
    point, value = reference(size)
    assert pdfc.compile(program(size), normalize=True).pdf(point) == pytest.approx(value, rel=1e-8)


def random_network(rng):
    """Its text, and the weight of each result, by going through every run."""
    text, runs, names = "", [({}, Fraction(1))], []

    def number():
        a, b, c = (rng.choice(names) for _ in range(3))
        forms = [
            f"{a} + {b}",
            f"{a} - 2*{c}",
            f"max({a}, {b})",
            f"{a}*{b}",
            f"abs({a} - {c})",
            f"({a} + {b}) // 2",
            a,
        ]
        return rng.choice([*forms, f"({a} + {b} + {c}) % 3", f"min({a}, {b}, {c})"])

    def test():
        return f"{number()} {rng.choice(['<', '<=', '==', '!=', '>'])} {rng.choice([number(), '1', '2'])}"

    def law():
        low = rng.randint(-1, 1)
        return rng.choice(
            [
                (f"UniformInt({low}, {low + 2})", {low + k: Fraction(1, 3) for k in range(3)}),
                ("Categorical(0.25, 0, 0.75)", {0: Fraction(1, 4), 2: Fraction(3, 4)}),
                ("int(Bernoulli(0.3))", {0: Fraction(7, 10), 1: Fraction(3, 10)}),
                ("Binomial(2, 0.5)", {0: Fraction(1, 4), 1: Fraction(1, 2), 2: Fraction(1, 4)}),
                ("UniformInt(2, 1)" if rng.random() < 0.1 else "1", None),
            ]
        )

    for name in "abcdefg":
        condition, shift = (test(), rng.choice(["0", number()])) if names else ("0 < 1", "0")
        laws = [law(), law()]
        text += f"let {name} = (if {condition} then {laws[0][0]} + ({shift}) else {laws[1][0]}) in "
        before, runs = runs, []
        for values, weight in before:
            holds = eval(condition, dict(values))
            draw, chances = laws[not holds]
            for value, chance in (chances or ({1: 1} if draw == "1" else {})).items():
                runs.append((values | {name: value + holds * eval(shift, dict(values))}, weight * chance))
        names.append(name)
        if rng.random() < 0.3:
            condition = test()
            text += f"observe {condition} or Bernoulli(0.2) in "
            runs = [
                (values, weight if eval(condition, dict(values)) else weight / 5) for values, weight in runs
            ]
    result = rng.choice([number(), test(), f"({number()}, {test()})"])
    weights = Counter()
    for values, weight in runs:
        weights[eval(result, dict(values))] += weight
    return text + result, weights


@pytest.mark.filterwarnings("ignore::pdfc.InvalidParameterWarning")
@pytest.mark.parametrize("seed", range(40))
def test_tables_agree_with_going_through_every_run(seed):
    text, weights = random_network(random.Random(seed))
    density = pdfc.compile(text)
    for value, weight in weights.items():
        assert density.pdf(value) == pytest.approx(float(weight), rel=1e-12)
    assert density.mass() == pytest.approx(float(sum(weights.values())), rel=1e-12)


def test_the_table_is_a_rule_that_is_explained_and_can_be_switched_off():
    program = many.ladder(4)
    with_it, without = (
        pdfc.compile(program, rules=r) for r in (None, pdfc.RuleSet.default().without("contract-tables"))
    )
    assert "contract-tables" in str(with_it.explain())
    assert "contract-tables" not in str(without.explain())
    assert with_it.expr is without.expr


def test_a_network_may_have_a_parameter_or_a_real_draw():
    fixed = pdfc.compile(many.ladder(8)).pdf(True)
    assert pdfc.compile("param p in " + many.ladder(8).replace("(0.1)", "(p)")).pdf(
        True, p=0.1
    ) == pytest.approx(fixed)
    joint = pdfc.compile("let p = Uniform(0, 2/5) in (" + many.ladder(8).replace("(0.1)", "(p)") + ", p)")
    assert joint.pdf((True, 0.1)) == pytest.approx(2.5 * fixed)


def test_a_state_that_is_a_pair_of_bools_is_followed_step_by_step():
    step = "let s = (if fst(s) then (Bernoulli(0.3), snd(s)) else (snd(s), Bernoulli(0.6))) in "
    moves = np.array([[0.4, 0.6, 0, 0], [0, 0, 0.4, 0.6], [0.7, 0, 0.3, 0], [0, 0.7, 0, 0.3]])
    density = pdfc.compile(f"let s = (true, false) in {step * 25} fst(s)")
    assert density.pdf(True) == pytest.approx(np.linalg.matrix_power(moves, 25)[2, 2:].sum())


@pytest.mark.filterwarnings("error")
def test_a_table_is_not_integrated_in_terms_whose_poles_cancel():
    coins = times("int(Bernoulli((1 - exp(-x))/x))", 6)
    expected = integrate.quad(lambda x: math.exp(-x) * stats.binom.sf(2, 6, -math.expm1(-x) / x), 0, 50)[0]
    assert pdfc.compile(f"let x = Exponential(1) in {coins} > 2").pdf(True) == pytest.approx(expected)


def test_a_count_of_like_coins_is_binomial():
    density = pdfc.compile(times("int(Bernoulli(0.3))", 40))
    assert density.expr is pdfc.compile("Binomial(40, 0.3)").expr
    assert density.pdf(np.arange(-1, 42)) == pytest.approx(stats.binom(40, 0.3).pmf(np.arange(-1, 42)))


def test_a_rate_before_a_switch_is_a_mixture_of_gamma_laws():
    chances, shapes, rates = many.switch_posterior(30)
    density = pdfc.compile(many.switch(30, "a"), normalize=True)
    assert density.pdf(2.5) == pytest.approx(chances @ stats.gamma(shapes, scale=1 / rates).pdf(2.5))
    assert density.mean() == pytest.approx(chances @ (shapes / rates))


def test_the_readings_of_a_switch_may_be_conditions():
    program = re.sub(r"observe (\d+) ~ (.*?) in", r"observe \2 == \1 in", many.switch(24))
    assert pdfc.compile(program, normalize=True).pdf(8) == pytest.approx(many.switch_posterior(24)[0][8])


def test_a_long_list_is_exported_as_a_list():
    density = pdfc.compile(many.switch(22))
    assert "0 , 1 , 4 , 9 ," in density.latex()
    assert float(density.to_sympy().subs("z", 7)) == pytest.approx(density.pdf(7), rel=1e-9, abs=0)


def test_a_list_of_counts_is_printed_so_that_it_can_be_read_again():
    density = pdfc.compile(many.switch(30), normalize=True)
    text = str(density.expr)
    assert text.count("[0, 1, 4, 9,") == 1
    assert pickle.loads(pickle.dumps(density)).pdf(7) == density.pdf(7)
    assert str(pdfc.simplify("[3, 1/2, 5][k]")) == "[3, 1/2, 5][k]"


POPULATIONS = {
    "a negative binomial start": ({"start": "NegativeBinomial(5, 0.2)"}, {"start": stats.nbinom(5, 0.2).pmf}),
    "a geometric start": ({"start": "Geometric(0.1)"}, {"start": stats.geom(0.1).pmf}),
    "a bounded start": ({"start": "UniformInt(10, 30)"}, {"start": stats.randint(10, 31).pmf}),
    "bounded arrivals": ({"arrivals": "Binomial(20, 0.5)"}, {"arrivals": stats.binom(20, 0.5).pmf}),
    "bad years": (
        {"arrivals": "(if Bernoulli(0.1) then Poisson(2) else Poisson(12))"},
        {"arrivals": lambda n: 0.1 * stats.poisson(2).pmf(n) + 0.9 * stats.poisson(12).pmf(n)},
    ),
    "readings as conditions": ({"reading": "observe Binomial(n, 0.3) == {}"}, {}),
    "Poisson readings": (
        {"reading": "observe {} ~ Poisson(0.3*n + 1)"},
        {"reading": lambda y, n: stats.poisson(0.3 * n + 1).pmf(y)},
    ),
}


@pytest.mark.parametrize("name", POPULATIONS)
def test_a_chain_of_counts_agrees_with_the_forward_algorithm(name):
    written, computed = POPULATIONS[name]
    masses, evidence = many.filtered(3, **computed)
    density, counts = pdfc.compile(many.population(3, **written)), np.array([0, 8, 9, 25, 60])
    assert density.pdf(counts) == pytest.approx(masses[counts] * math.exp(evidence), rel=1e-8, abs=0)
    assert density.expr.integrals == ("start" in name and "bounded" not in name)


@pytest.mark.parametrize(
    "survivors",
    ["n - Binomial(n, 0.4)", "(let d = Binomial(n, 0.4) in n - d)", "Binomial(n + m - m, 0.6)"],
)
def test_survivors_have_several_spellings(survivors):
    masses, evidence = many.filtered(3)
    density = pdfc.compile(
        "let m = Poisson(3) in " + many.population(3).replace("Binomial(n, 0.6)", survivors)
    )
    assert density.pdf(25) == pytest.approx(masses[25] * math.exp(evidence), rel=1e-9, abs=0)
    assert not density.expr.integrals


def test_the_first_count_may_be_a_parameter_or_the_result():
    likelihood = math.exp(many.filtered(3, start=lambda n: n == 20)[1])
    given = pdfc.compile("param k: int in " + many.population(3, start="k"))
    assert given.mass(k=20) == pytest.approx(likelihood, rel=1e-9)
    assert given.pdf(25, k=-1) == 0
    first = pdfc.compile(f"let k = Poisson(15) in {many.population(3, start='k')[:-1]}k")
    assert first.pdf([-1, 20]) == pytest.approx([0, stats.poisson(15).pmf(20) * likelihood], rel=1e-9, abs=0)


def test_a_chain_may_have_no_poisson_draw():
    masses, evidence = many.filtered(2, start=stats.geom(0.1).pmf, arrivals=lambda n: n == 0)
    density = pdfc.compile(many.population(2, start="Geometric(0.1)", arrivals="0"))
    assert density.pdf(15) == pytest.approx(masses[15] * math.exp(evidence), rel=1e-8, abs=0)


def test_a_prior_shows_that_the_rate_of_a_reading_is_not_negative():
    masses, evidence = many.filtered(3, reading=lambda y, n: stats.poisson(0.3 * n).pmf(y))
    steps = many.population(3, reading="observe {} ~ Poisson(p*n)")[:-1]
    density = pdfc.compile(f"let p = Uniform(0, 1) in {steps}(n, p)")
    assert density.pdf((25, 0.3)) == pytest.approx(masses[25] * math.exp(evidence), rel=1e-9, abs=0)


def test_those_that_are_caught_may_be_removed():
    steps = (
        f"let c = Binomial(n, 0.3) in observe c == {y} in let n = n - c + Poisson(9) in " for y in (7, 5, 8)
    )
    density = pdfc.compile(f"let n = Poisson(20) in {''.join(steps)}n", normalize=True)
    assert density.pdf(20) == pytest.approx(stats.poisson(((20 * 0.7 + 9) * 0.7 + 9) * 0.7 + 9).pmf(20))


def test_a_loop_over_counts_has_a_likelihood_in_its_parameters():
    density = pdfc.compile(
        "param g, w, p, y: int[] in loop n = Poisson(20) for v in y do "
        "let m = Binomial(n, w) + Poisson(g) in observe v ~ Binomial(m, p) in m"
    )
    bound = density.bind(y=[many.count_seen(step) for step in range(8)])
    assert bound.logmass(g=12, w=0.6, p=0.3) == pytest.approx(many.filtered(8)[1], rel=1e-11)
    assert bound.mass(g=12, w=1.5, p=0.3) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [5, 12, 13, 60])
def test_a_sum_of_uniforms_keeps_its_digits_everywhere(count):
    density = pdfc.compile(times("Uniform(0, 1)", count))
    for point in (0.03, 2.0, count / 2, count * 0.7, count - 0.25):
        assert density.pdf(point) == pytest.approx(many.irwin_hall(count, point)[1], rel=1e-9, abs=0)
    assert density.logpdf(1e-30) == pytest.approx((count - 1) * math.log(1e-30) - math.lgamma(count))
    assert density.sf(count - 0.5) == pytest.approx(0.5**count / math.factorial(count), rel=1e-7, abs=0)
    assert density.cdf(count * 0.4) == pytest.approx(stats.irwinhall(count).cdf(count * 0.4), rel=1e-8)
    assert density.pdf([-1, count + 1]).tolist() == [0, 0]


def test_uniforms_may_be_scaled_subtracted_or_given_a_parameter():
    mean = pdfc.compile(f"param a in ({times('Uniform(-a, a)', 20)})/20")
    assert mean.pdf(0.3, a=2) == pytest.approx(5 * many.irwin_hall(20, 11.5)[1])
    slope = (mean.logpdf(0.3, a=2.00001) - mean.logpdf(0.3, a=1.99999)) / 0.00002
    assert mean.grad_logpdf(0.3, a=2)["a"] == pytest.approx(slope, rel=1e-6)
    assert pdfc.compile(times("Uniform(0, 1)", 15, " - ")).pdf(-8.5) == pytest.approx(
        many.irwin_hall(15, 5.5)[1]
    )
    assert pdfc.compile(times("Triangular(0, 1, 2)", 8)).pdf(7.5) == pytest.approx(
        many.irwin_hall(16, 7.5)[1]
    )


def test_a_width_may_be_irrational():
    widths = (math.pi, 1, 2, 4, 8)
    density = pdfc.compile("Uniform(0, pi) + Uniform(0, 1) + Uniform(0, 2) + Uniform(0, 4) + Uniform(0, 8)")
    subsets = [some for size in range(6) for some in itertools.combinations(widths, size)]
    for point in (0.5, 7, 9.5, 15):
        terms = sum((-1) ** len(some) * max(0, point - sum(some)) ** 4 for some in subsets)
        assert density.pdf(point) == pytest.approx(terms / 24 / math.prod(widths), rel=1e-9)


def test_a_walk_with_uniform_steps_is_a_sum_of_uniforms():
    density = pdfc.compile(f"let x = Uniform(0, 1) in {'let x = Uniform(x, x + 1) in ' * 19}x")
    assert density.expr is pdfc.compile(times("Uniform(0, 1)", 20)).expr


def test_uniforms_of_unlike_widths():
    widths = range(1, 10)
    density = pdfc.compile(" + ".join(f"Uniform(0, {width})" for width in widths))
    subsets = [some for size in range(10) for some in itertools.combinations(widths, size)]
    for point in (Fraction(1, 2), Fraction(22), Fraction(163, 4)):
        terms = sum((-1) ** len(some) * max(0, point - sum(some)) ** 8 for some in subsets)
        assert density.pdf(float(point)) == pytest.approx(
            float(terms / math.factorial(8) / math.factorial(9)), rel=1e-9
        )


def test_very_many_dice_are_a_short_array():
    density, masses = pdfc.compile(times("UniformInt(1, 6)", 77)), np.ones(1)
    for _ in range(77):
        masses = np.convolve(masses, np.ones(6) / 6)
    assert len(str(density.expr)) < 1500
    assert density.pdf(np.arange(76, 464)) == pytest.approx([0, *masses, 0], rel=1e-10, abs=0)


def test_the_median_of_seven_is_one_formula():
    point, value = many.density_of_median(7)
    density = pdfc.compile(many.median(7))
    assert density.pdf(point) == pytest.approx(value)
    assert len(str(density.expr)) < 60


def test_the_median_of_unlike_draws():
    laws = [stats.expon(scale=1 / 2), stats.uniform(0, 2), stats.norm(1, 1)]
    density = pdfc.compile(
        "let a = Exponential(2) in let b = Uniform(0, 2) in let c = Gaussian(1, 1) in max(min(a, b), min(max(a, b), c))"
    )
    expected = sum(a.pdf(0.8) * b.cdf(0.8) * c.sf(0.8) for a, b, c in itertools.permutations(laws))
    assert density.pdf(0.8) == pytest.approx(expected)


def test_the_largest_of_unlike_draws_has_a_closed_form():
    laws = [stats.beta(120 + k, 881) for k in range(5)]
    density = pdfc.compile(f"max({', '.join(f'Beta{law.args}' for law in laws)})")
    expected = math.prod(law.cdf(0.13) for law in laws) * sum(law.pdf(0.13) / law.cdf(0.13) for law in laws)
    assert density.pdf(0.13) == pytest.approx(expected)
    assert not density.expr.integrals


def test_one_draw_may_be_compared_with_the_least_of_many():
    density = pdfc.compile(f"Exponential(2) > min({', '.join(f'Exponential({k})' for k in range(1, 8))})")
    assert density.pdf(False) == pytest.approx(2 / 30)
    assert density.pdf(True) == pytest.approx(28 / 30)


def test_the_best_of_fifty_is_within_the_budget():
    point, value = many.chance_of_best(50)
    assert pdfc.compile(many.best_variant(50)).pdf(point) == pytest.approx(value, rel=1e-8)
