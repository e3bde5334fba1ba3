import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import pdfc
from pdfc.export import saving
from tests.support.catalogue import corpus

NORMAL = "param mu, sigma in Gaussian(mu, sigma)"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "density.json"


def reloaded(density, path):
    density.save(path)
    loaded = pdfc.load(path)
    assert loaded._original.options == density._original.options
    assert (loaded.expr, loaded.raw, loaded.atoms) == (density.expr, density.raw, density.atoms)
    assert (loaded.type, loaded.params) == (density.type, density.params)
    assert loaded._original.obstacles == density._original.obstacles
    assert loaded._original.report == density._original.report
    return loaded


def rewrite(path, **changes):
    """With a checksum that fits, so that it is the reader which has to notice."""
    document = json.loads(path.read_text()) | changes
    del document["sha256"]
    path.write_text(json.dumps(document | {"sha256": saving._checksum(document)}))


@pytest.mark.parametrize("case", corpus("densities")[1::10], ids=lambda case: case["name"])
def test_the_corpus_comes_back_term_for_term(case, path):
    reloaded(pdfc.compile(case["program"]), path)


def test_a_loaded_density_answers_queries(path):
    loaded = reloaded(pdfc.compile(NORMAL).bind(sigma=2), path)
    assert json.loads(path.read_text())["format"] == 1
    assert loaded.cdf(1, mu=0.5) == pytest.approx(stats.norm(0.5, 2).cdf(1))
    assert loaded.ppf(0.3, mu=0) == pytest.approx(stats.norm(0, 2).ppf(0.3))
    assert loaded.fit([1, 2, 6], mu=0)["mu"] == pytest.approx(3)
    assert loaded.rvs(2000, 0, mu=0).std() == pytest.approx(2, rel=0.1)
    assert loaded.explain()[-1].after is loaded.expr
    assert pickle.loads(pickle.dumps(loaded)).var(mu=1) == pytest.approx(4)


def test_options_point_masses_and_obstacles_are_kept(path):
    program = "let x = Gaussian(0, 1) in observe x < 1 in max(x, 0)"
    clipped = pdfc.compile(program, atoms=True, normalize=True, cost="dag", limits=pdfc.Limits(nodes=900))
    assert reloaded(clipped, path).pmf(0) == pytest.approx(0.5 / stats.norm.cdf(1))
    scaled = reloaded(pdfc.compile("param σ in σ * Gaussian(0, 1)", simplify=False), path)
    with pytest.raises(pdfc.NoDensityError, match=r"(?s)At σ = 0.*line 1"):
        scaled.pdf(0, σ=0)


def test_bound_values_are_kept_exactly(path):
    means = np.array([[0.1, math.inf], [math.nan, -1e-320]])
    density = pdfc.compile(NORMAL).bind(mu=means, sigma=Fraction(1, 3))
    np.testing.assert_array_equal(reloaded(density, path).pdf(0.2), density.pdf(0.2))
    huge = pdfc.compile("param n: int in n + UniformInt(0, 1)").bind(n=10**900)
    assert reloaded(huge, path)._bound == {"n": 10**900}


def test_bound_tuples_and_sums_are_kept(path):
    mean = "fst(fst(p)) + (match s with inl a -> a | inr b -> 1)"
    density = pdfc.compile(f"param p: (real * int) * bool, s: real + unit in Gaussian({mean}, 1)")
    sums = [pdfc.inl(2.0), pdfc.inr(())]
    for value, want in ((sums, [2.5, 1.5]), (sums[0], 2.5), (sums[1], 1.5)):
        loaded = reloaded(density.bind(p=(0.5, 3, True), s=value), path)
        assert loaded.pdf(0) == pytest.approx(stats.norm(want).pdf(0))


def test_a_deep_term_is_kept(path):
    reloaded(pdfc.compile("Gaussian(0, 1)" + " + 1" * 1500, simplify=False), path)


def test_rules_are_kept_as_text(path):
    own = pdfc.RuleSet.parse(
        "decay: integral(x, 0, inf, exp(-?a*x))  # any rate\n  => 1/?a where ?a > 0", "mine"
    )
    rules = pdfc.RuleSet.default().without("shorten", "unroll-sum") + own
    loaded = reloaded(pdfc.compile("Exponential(2)", rules=rules), path)
    assert loaded._original.options.rules["decay"] == own["decay"]
    assert loaded.explain()[-1].after is loaded.expr


def test_code_is_left_out_with_a_warning(path):
    rule = pdfc.ComputedRule("idle", "mine", "a => a", lambda term, facts: None)
    rules = pdfc.RuleSet.default() + pdfc.RuleSet([rule])
    density = pdfc.compile("Exponential(2)", rules=rules, cost=lambda term: term.size)
    with pytest.warns(UserWarning, match="without the rule `idle` and the cost function"):
        density.save(path)
    with pytest.warns(UserWarning, match="without the rule `idle`"):
        loaded = pdfc.load(path)
    assert loaded.expr is density.expr
    assert loaded.mean() == 0.5


def test_a_file_may_be_indented_and_encoded_anew(path):
    density = pdfc.compile(NORMAL).bind(mu=[0.1, 2])
    density.save(path)
    text = json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True)
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert pdfc.load(str(path)).expr is density.expr


def test_any_damage_is_noticed(path):
    pdfc.compile(NORMAL).bind(mu=[0.25, 2]).save(path)
    data = path.read_bytes().rstrip()
    cut = [data[:end] for end in range(0, len(data), 97)]
    flipped = [data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :] for at in range(0, len(data), 13)]
    for damaged in (*cut, *flipped, b"[1]", b"\xff\x00\x01", b"[" * 100_000, NORMAL.encode()):
        path.write_bytes(damaged)
        with pytest.raises(pdfc.ParseError, match=r"density\.json is (damaged|no saved density)"):
            pdfc.load(path)


@pytest.mark.parametrize(
    "changes",
    [
        {"terms": [["var", "x + print(1)", "real"]]},
        {"terms": [["call"]]},
        {"terms": [["num", "1/0"]]},
        {"terms": [["neg", 0]]},
        {"expr": -1},
        {"result": []},
        {"program": "Gaussian(0"},
        {"bound": {"mu": "a"}},
        {"bound": {"other": 1}},
        {"options": {}},
        {"rules": {"on": [{"group": "g", "text": "no rule"}], "off": []}},
    ],
    ids=str,
)
def test_contents_are_checked_beyond_the_checksum(changes, path):
    pdfc.compile(NORMAL).save(path)
    rewrite(path, **changes)
    with pytest.raises(pdfc.ParseError, match="is damaged"):
        pdfc.load(path)


def test_a_later_format_and_a_missing_file_are_named(path):
    with pytest.raises(pdfc.UsageError, match=r"Cannot read .*density\.json"):
        pdfc.load(path)
    path.write_text('{"format": 2}')
    with pytest.raises(pdfc.ParseError, match="format 2, from a later version"):
        pdfc.load(path)
    with pytest.raises(pdfc.UsageError, match="A path is a string"):
        pdfc.compile(NORMAL).save(3)
