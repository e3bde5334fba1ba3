"""Each rule of the compiler fires on some program, whose raw density agrees with the sampler."""

from dataclasses import replace

import pytest

import pdfc
from pdfc.compiler.compiled import Options, compile_program
from pdfc.frontend.checker import load_program
from pdfc.rewrites.rule import PatternRule
from tests.support.large import MODELS
from tests.support.sampling import disagreement

G, U = "Gaussian(1, 2)", "UniformReal(1, 3)"
WITNESSES = {
    "edc_val": "if Bernoulli(0.3) then 1 else 2",
    "edc_var": f"let x = {U} in let y = Gaussian(x, 1) in y",
    "edc_pair": f"let x = {U} in let y = Poisson(x) in (y, x)",
    "edc_fail": f"if Bernoulli(0.3) then fail else {G}",
    "edc_let": f"let x = {U} in Gaussian(x, 1)",
    "edc_rand": f"Poisson({U})",
    "edc_rand_det": G,
    "edc_if": f"if Bernoulli(0.3) then {U} else {G}",
    "edc_if_det": f"let x = {G} in if x < 1 then x else {U}",
    "edc_op_discr": f"{G} < 2",
    "edc_fst": f"fst(({G}, Bernoulli(0.3)))",
    "edc_snd": f"snd(({G}, {U}))",
    "edc_neg": f"-{G}",
    "edc_addc": "Poisson(2) + 3",
    "edc_multc": f"-3 * {U}",
    "edc_add": f"{U} + {G}",
    "edc_inv": f"1 / {U}",
    "edc_exp": f"exp({U})",
    "edc_let_det": "let s = sqrt(2) in Gaussian(s, s)",
    "edc_observe": f"let x = {G} in observe x > 0 in x",
    "edc_weigh": f"let x = {U} in observe 2 ~ Poisson(x) in x",
    "edc_inl": f"if Bernoulli(0.3) then inl({G}) else inr(true)",
    "edc_inr": f"if Bernoulli(0.3) then inl(1) else inr({U})",
    "edc_match": f"match (if Bernoulli(0.3) then inl({G}) else inr(2)) with inl x -> x | inr n -> n * {U}",
    "edc_result": f"let x = {U} in x * x - x",
    "edc_max_int": "max(Poisson(2), Binomial(5, 0.3), Geometric(0.6))",
    "edc_min_int": f"let x = {U} in min(Poisson(x), UniformInt(-1, 4), 3)",
}
# Without its rule, a loop of a literal length would be written out.
OVER_DATA = {
    "edc_plate": "let u = [Bernoulli(0.3) for i in range(n)] in u[0] and u[1]",
    "edc_each": f"let x = {U} in let _ = (for i in range(n) do observe i ~ Poisson(x) in ()) in x",
    "edc_free": "let (a, b) = (loop (s, r) = (Bernoulli(0.2), Bernoulli(0.7)) for i in range(n) do "
    "(Bernoulli(if r then 0.4 else 0.9), s or Bernoulli(0.3))) in a and b",
    "edc_loop": "loop s = Bernoulli(0.2) for i in range(n) do Bernoulli(if s then 0.9 else 0.4)",
    "edc_ranked": f"sort([{G} for i in range(n + 1)])[1]",
    "edc_largest": "max([Exponential(i + 1) for i in range(n)])",
    "edc_largest_int": "max([Poisson(i + 1) for i in range(n)])",
}


def test_every_rule_has_a_witness():
    rules = pdfc.RuleSet.default()
    assert {r.name for r in rules if isinstance(r, PatternRule) and r.name.startswith("edc_")} == {
        *WITNESSES,
        *OVER_DATA,
    }


@pytest.mark.parametrize("name", WITNESSES)
def test_rule_fires_and_agrees_with_the_sampler(name):
    density = pdfc.compile(WITNESSES[name], simplify=False)
    assert density.report.matches[name] >= 1
    assert disagreement(density) is None


@pytest.mark.parametrize("name", OVER_DATA)
def test_rule_over_data_fires_and_agrees_with_the_sampler(name):
    density = pdfc.compile(f"param n: int in {OVER_DATA[name]}", simplify=False)
    assert density.report.matches[name] >= 1
    assert disagreement(density, params={"n": 2}) is None


@pytest.mark.parametrize("name", WITNESSES)
def test_without_the_rule_the_place_is_shown(name):
    with pytest.raises(pdfc.UnsupportedError, match=r"\^"):
        pdfc.compile(WITNESSES[name], rules=pdfc.RuleSet.default().without(name))


def test_a_rule_that_never_ends_the_derivation_is_stopped():
    endless = pdfc.RuleSet.parse("again: Density(?c, Fail, ?z) => Density(?c, Fail, ?z + 1)")
    with pytest.raises(pdfc.LimitError, match="derivation"):
        pdfc.compile(WITNESSES["edc_fail"], rules=pdfc.RuleSet.default() + endless)


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if model.size == 200])
def test_a_derivation_in_windows_gives_the_term_of_one_egraph(name):
    program, options = load_program(MODELS[name].program(70)), Options(simplify=False)
    # A rule that looks inside a term needs the whole program in one e-graph.
    whole = replace(
        options, rules=pdfc.RuleSet.default() + pdfc.RuleSet.parse("idle: Integrate(Fail, -?f) => ?f")
    )
    in_windows, at_once = (compile_program(program, chosen)[0] for chosen in (options, whole))
    assert in_windows.raw is at_once.raw
    assert in_windows.report.graphs > at_once.report.graphs
