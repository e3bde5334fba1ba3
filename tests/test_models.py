"""Models with arrays and loops: the corpus, and textbook models against their programs written out."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.frontend.reading import parse_term
from pdfc.frontend.unrolling import unrolled
from tests.support.catalogue import corpus

TEXTBOOK = tomllib.loads((Path(__file__).parent / "support/textbook.toml").read_text(encoding="utf-8"))


def named(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["name"])


@named(corpus("models"))
def test_the_corpus(case):
    density = pdfc.compile(case["program"], **case.get("options", {}))
    value = getattr(density, case["method"])(*case["args"], **case["params"])
    assert value == pytest.approx(case["want"], rel=1e-8)
    assert bool(density.expr.integrals) != case["closed"]
    assert str(parse_term(str(density.expr))) == str(density.expr)
    assert density.report.stop_reason == "saturated"


@pytest.mark.parametrize("normalize", [False, True])
@named(TEXTBOOK["case"])
def test_a_textbook_model_agrees_with_its_program_written_out(case, normalize):
    density = pdfc.compile(case["program"], normalize=normalize and "at" in case)
    data, point = {name: TEXTBOOK["data"][name] for name in density.params}, case.get("at", ())
    written = pdfc.compile(
        unrolled(load_program(case["program"]), data), normalize=normalize and "at" in case
    )
    expected = written.pdf(tuple(point) if isinstance(point, list) else point)
    assert expected > 0
    assert density.pdf(point, **data) == pytest.approx(expected, rel=1e-7)
    assert bool(density.expr.integrals) == bool(case.get("open") or (normalize and case.get("open_mass")))


def written_chain(steps, step):
    return "".join(step.format(now=at + 1, last=at, y=at * 7 % 11 / 4) for at in range(steps)) + f"x{steps}"


@pytest.mark.parametrize(
    ("start", "step", "turn"),
    [
        (
            "Gaussian(0, 1)",
            "let x{now} = Gaussian(a*x{last}, b) in observe {y} ~ Gaussian(x{now}, 1) in ",
            "let next = Gaussian(a*x, b) in observe v ~ Gaussian(next, 1) in next",
        ),
        (
            "Bernoulli(0.5)",
            "let x{now} = Bernoulli(if x{last} then a else b) in observe {y} ~ Gaussian(real(x{now}), a) in ",
            "let next = Bernoulli(if x then a else b) in observe v ~ Gaussian(real(next), a) in next",
        ),
    ],
    ids=["real", "bool"],
)
def test_a_chain_that_is_written_out_closes_and_stays_linear(start, step, turn):
    short, long = (
        pdfc.compile(f"param a, b in let x0 = {start} in {written_chain(n, step)}") for n in (6, 12)
    )
    assert not long.expr.integrals
    assert long.expr.size < 2.5 * short.expr.size
    looped = pdfc.compile(f"param a, b, y: real[] in loop x = {start} for v in y do {turn}")
    looped = looped.bind(y=[at * 7 % 11 / 4 for at in range(12)])
    for query, arguments in (("logpdf", [1]), ("logmass", []), ("mean", [])):
        expected = getattr(looped, query)(*arguments, a=0.8, b=0.4)
        assert getattr(long, query)(*arguments, a=0.8, b=0.4) == pytest.approx(expected, rel=1e-9)


def test_a_state_of_an_int_and_a_bool():
    density = pdfc.compile(
        """param y: real[] in loop (count, odd) = (0, false) for v in y do
        let next = min(count + int(Bernoulli(0.3)), 2) in observe v ~ Gaussian(next, 1) in (next, not odd)"""
    )
    y, table = [0.5, 1.5, -0.2], np.array([1.0, 0, 0])
    for v in y:
        table = table @ [[0.7, 0.3, 0], [0, 0.7, 0.3], [0, 0, 1]] * stats.norm.pdf(v, [0, 1, 2])
    assert density.pdf((np.arange(4), True), y=y) == pytest.approx([*table, 0])
    assert density.pdf((1, False), y=y) == 0


def test_a_loop_with_no_rule_is_written_out_if_it_is_short():
    density = pdfc.compile("sum([UniformReal(0, 1) for i in range(3)])")
    assert density.pdf(1.5) == pytest.approx(stats.irwinhall(3).pdf(1.5))
    assert density.mass() == pytest.approx(1)
    walk = pdfc.compile("let x = Gaussian(0, 1) in [x, x + Gaussian(0, 2)]")
    assert walk.pdf([0.5, 1.5]) == pytest.approx(stats.norm.pdf(0.5) * stats.norm(0, 2).pdf(1))


@pytest.mark.parametrize(
    ("head", "count", "reason"), [("param n: int in ", "n", "the parameter `n`"), ("", "1000000", "10,000")]
)
def test_any_other_is_refused_by_name(head, count, reason):
    with pytest.raises(pdfc.UnsupportedError, match=f"No rule closes this loop.*{reason}") as caught:
        pdfc.compile(f"{head}loop x = Gaussian(0, 1) for i in range({count}) do x + UniformReal(0, 1)")
    assert caught.value.span.text[caught.value.span.start :].startswith("loop x")


def test_an_array_with_point_masses_has_no_density():
    with pytest.raises(pdfc.NoDensityError, match="An element of the result"):
        pdfc.compile("param n: int in [max(0, Gaussian(0, 1)) for i in range(n)]")


@named([case for case in corpus("models") if case["name"] in ("iid", "coin", "two-regimes", "hidden-markov")])
def test_the_raw_density_of_short_data(case):
    raw = pdfc.compile(case["program"], simplify=False, **case.get("options", {}))
    assert getattr(raw, case["method"])(*case["args"], **case["params"]) == pytest.approx(
        case["want"], rel=1e-6
    )
