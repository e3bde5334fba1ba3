"""`function` and `distribution` in rule files."""

import json
import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import pdfc
from pdfc import RuleSet, lab
from pdfc.cli import main
from pdfc.compiler.compiled import Options

TEXT = """
function ein(x) = integral(t, 0, x, (1 - exp(-t))/t)
distribution Ramp(a): real = [0 <= z <= a]*2*z/a^2 where a > 0
function sq(x) = x^2
function relu(x) = max(x, 0)
function e1(x) = expint(x)
function stairs(x) = x + sum(k, 1, x, 1)
function harmonic(n: int) = sum(k, 1, n, 1/k)
function catalan() = sum(k, 0, inf, (-1)^k/(2*k + 1)^2)
distribution Lomax(x, scale): real = [z >= 0]*x/scale*(1 + z/scale)^(-x - 1)
    where x > 0, scale > 0
distribution Shifted(p): int = [z >= 0]*p*(1 - p)^z where 0 < p < 1
distribution Coin(): bool = if z then 1/4 else 3/4
to-ein: integral(?x, 0, ?b, (1 - exp(-?c*?x))/?x) => ein(?c*?b) where ?c > 0
"""
OWN = RuleSet.parse(TEXT)
RULES = RuleSet.default() + OWN
LOMAX = OWN.declared("Lomax")


def compiled(program, **options):
    return pdfc.compile(program, rules=RULES, **options)


def ein(x):
    return special.exp1(x) + np.log(x) + np.euler_gamma


def test_a_function_keeps_its_name_and_has_the_values_of_its_definition():
    d, law = compiled("param a in Gaussian(ein(a), 1)"), stats.norm(ein(2.0))
    assert "ein(a)" in str(d)
    assert r"\operatorname{ein}" in d.latex()
    assert str(d.formula("mean")) == "ein(a)"
    found = d.pdf(1, a=2), d.logpdf(40, a=2), d.cdf(1, a=2), d.ppf(0.3, a=2), d.mean(a=2), d.bind(a=2).pdf(1)
    assert found == pytest.approx((law.pdf(1), law.logpdf(40), law.cdf(1), law.ppf(0.3), ein(2), law.pdf(1)))
    assert d.grad_logpdf(1, a=2)["a"] == pytest.approx((1 - ein(2)) * -math.expm1(-2) / 2)
    assert stats.kstest(d.rvs(2000, 0, a=2), law.cdf).pvalue > 0.001
    assert float(d.to_sympy().subs({"a": 2, "z": 1}).evalf()) == pytest.approx(law.pdf(1))
    module = {}
    exec(d.to_python(), module)
    assert module["pdf"](1.0, 2.0) == pytest.approx(law.pdf(1))


def test_a_distribution_answers_queries():
    d, law = compiled("param a, s in Lomax(a, scale=s)"), stats.lomax(3, scale=2)
    given = {"a": 3, "s": 2}
    found = d.pdf(1, **given), d.sf(1, **given), d.median(**given), d.var(**given), d.entropy(**given)
    assert found == pytest.approx((law.pdf(1), law.sf(1), law.median(), law.var(), law.entropy()))
    assert (d.mass(a=-1, s=2), d.mean(a=0.5, s=2)) == (0, math.inf)
    assert str(compiled("param a in Ramp(a)").formula("mean")) == "2*a/3 where a > 0"
    data = law.rvs(300, random_state=0)
    assert d.bind(s=2).fit(data, a=1)["a"] == pytest.approx(1 / np.log1p(data / 2).mean(), rel=1e-6)


def test_draws_follow_the_declared_law():
    assert stats.kstest(compiled("Ramp(3)").rvs(3000, 0), lambda z: (z / 3) ** 2).pvalue > 0.001
    scales, draws = compiled("let s = Uniform(1, 5) in (s, Lomax(3, s))").rvs(2000, 0)
    assert stats.kstest(draws / scales, stats.lomax(3).cdf).pvalue > 0.001
    counts = np.bincount(np.minimum(compiled("Shifted(0.5)").rvs(4000, 0), 3))
    assert stats.chisquare(counts, [2000, 1000, 500, 500]).pvalue > 0.001
    assert compiled("Coin()").rvs(4000, 0).mean() == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ("program", "density"),
    [
        ("sq(Gaussian(0, 1))", "[z > 0]*exp(-z/2)/sqrt(2*pi*z)"),
        ("let x = Uniform(0, 1) in Bernoulli(sq(x))", "(if z then 1 else 2)/3"),
        ("Uniform(0, sq(3))", "[0 <= z <= 9]/9"),
        (
            "let Ramp = 1 in let function = 3 in let sq(x) = x in Uniform(Ramp, sq(function))",
            "[1 <= z <= 3]/2",
        ),
    ],
)
def test_a_definition_is_used_where_the_name_would_be_in_the_way(program, density):
    d = compiled(program)
    assert str(d) == density
    assert not lab.replay(d.explain(), RULES).faults


def test_a_function_of_a_draw_hides_no_point_mass():
    assert compiled("relu(Gaussian(0, 1))", atoms=True).pmf(0) == 0.5
    assert compiled("let x = Gaussian(0, 1) in observe relu(x) == 0 in x").mass() == 0.5
    for program in ("ein(Gaussian(0, 1))", "e1(Gaussian(0, 1))", "stairs(Uniform(0, 3))"):
        with pytest.raises(pdfc.UnsupportedError):
            compiled(program)


def test_ints_and_constants():
    assert compiled("Gaussian(catalan(), 1)").mean() == pytest.approx(float(mpmath.catalan), rel=1e-12)
    assert compiled("Gaussian(harmonic(3), 1)").mean() == pytest.approx(11 / 6)
    with pytest.raises(pdfc.TypingError, match="must be an int"):
        compiled("Gaussian(harmonic(2.5), 1)")


def test_check_sees_the_definitions():
    verdicts = lab.check(
        OWN + RuleSet.parse("a: ein(-?a) => -ein(?a)\nb: sq(?a*?b) => sq(?a)*sq(?b)", using=OWN)
    )
    assert (verdicts[0].rule, verdicts[0].status) == (OWN["to-ein"], "passed")
    assert (verdicts["a"].status, verdicts["b"].status) == ("unsound", "passed")


def test_an_identity_and_a_computed_rule_may_call_a_function():
    doubled = pdfc.ComputedRule("zero", "user", "", lambda term, _: "0*ein(1)", operators=("e1",))
    rules = (
        RULES + RuleSet.parse("sq-of-root: sq(sqrt(?a)) => ?a where ?a >= 0", using=OWN) + RuleSet([doubled])
    )
    assert str(pdfc.simplify("sq(sqrt(exp(x))) + sq(y) + e1(x)", rules=rules)) in (
        "exp(x) + sq(y)",
        "sq(y) + exp(x)",
    )


def test_a_witness_for_check_brings_its_declarations():
    case = lab.Case("own", "Ramp(sq(2))", declared=OWN.declarations)
    assert str(case.compile(Options())[0].expr) == "[0 <= z <= 4]*z/8"


def test_each_rule_set_has_its_own_meaning_for_a_name():
    def mean(k):
        rules = RuleSet.default() + RuleSet.parse(f"function f(x) = {k}*x\nr: f(?a) + f(?a) => f(2*?a)")
        d = pdfc.compile("param a in Gaussian(f(a) + f(a), 1)", rules=rules)
        return d.mean(a=1), d.logpdf(2 * k, a=1)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(mean, range(1, 7))) == [
            pytest.approx((2 * k, stats.norm.logpdf(0))) for k in range(1, 7)
        ]
    with pytest.raises(pdfc.TypingError, match="Unknown function `f`"):
        pdfc.compile("Gaussian(f(1), 1)")
    with pytest.raises(pdfc.UsageError, match="declared in two ways"):
        OWN + RuleSet.parse("function sq(x) = x")
    assert OWN + RuleSet.parse("function sq(x)=x ^ 2") == OWN
    assert OWN.without("to-ein").declarations == OWN.declarations
    assert RuleSet.parse(str(OWN)) == OWN


def test_programs_in_python():
    @pdfc.model
    def readings(a: float, y: list[float]):
        for v in y:
            pdfc.observe(v, LOMAX(a, scale=2))

    expected = stats.lomax(3, scale=2).logpdf([1, 2]).sum()
    assert pdfc.compile(readings).logmass(a=3, y=[1, 2]) == pytest.approx(expected)
    assert pdfc.compile(OWN.declared("Ramp")(2) + OWN.declared("sq")(3)).pdf(10) == 0.5


def test_files_open_in_a_fresh_process(tmp_path):
    d = compiled("param a in Ramp(ein(a))")
    d.save(tmp_path / "d.json")
    (tmp_path / "d.pickle").write_bytes(pickle.dumps(d))
    script = (
        "import json, pickle, pdfc\n"
        "pdfc.RuleSet.parse('function ein(x) = 7')\n"
        "both = pdfc.load('d.json'), pickle.load(open('d.pickle', 'rb'))\n"
        "print(json.dumps([(str(d), d.bind(a=2).pdf(1), d.explain()[-1].after is d.expr) for d in both]))"
    )
    shown = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True
    ).stdout
    assert json.loads(shown) == [[str(d), pytest.approx(2 / ein(2) ** 2), True]] * 2


def test_the_command_line(tmp_path, monkeypatch, capsys):
    def run(*words):
        assert main(words) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.rules").write_text("function sq(x) = x^2\ndistribution Box(): real = [2 <= z <= 3]")
    (tmp_path / "b.rules").write_text("even: sq(-?a) => sq(?a)")
    both = ("--rules", "a.rules", "--rules", "b.rules")
    assert (
        run("compile", *both, "-e", "param a in Uniform(0, sq(-a))", "--param", "a=2", "--at", "1")
        == "0.25\n"
    )
    assert 2 <= float(run("sample", *both, "-e", "Box()", "-n", "1")) <= 3
    assert "passed: 1" in run("rules", "check", "a.rules", "b.rules")
    assert "passed: 0" in run("rules", "check", "a.rules")
    assert "function sq(x) = x^2" in run("rules", "list", "a.rules")
    assert "changed" in run("compare", *both, "-e", "Box()")


def test_the_two_words_are_still_names():
    rules = RuleSet.parse(
        "function: ?a*1 => let function = ?a in\n    function + 0\n"
        "distribution : ?p or true => let distribution = true in\n    distribution or (?p)"
    )
    assert ([rule.name for rule in rules], rules.declarations) == (["function", "distribution"], ())


@pytest.mark.parametrize(
    ("text", "cause", "column"),
    [
        ("distribution D(a): real = [0 <= z <= a]*z/a^2 where a > 0", "is 0.5 at a = 1, not 1", 14),
        ("distribution D(a): real = [0 <= z <= a]*2*z/a^2", "is 0 at a = 0, not 1", 14),
        ("distribution D(a): real = [0 <= z <= 1]*min(a, 1) where a > 0.99", "at a = 0.99", 14),
        ("distribution D(): real = 0.39894*exp(-z^2/2)", "is 0.99999", 14),
        ("distribution D(): real = exp(-z^4 - sin(z))", "is 2.063", 14),
        ("distribution D(): real = [z > 0]/(1 + z)", "does not converge", 14),
        ("distribution D(p): int = [z >= 1]*p*(1 - p)^z where 0 < p < 1", "not 1", 14),
        ("distribution D(): real = [0 <= z <= 1]*(4*z - 1)", "negative at z = 0", 14),
        ("distribution D(a): real = [0 <= z <= 1]*(1 + a*(2*z - 1)) where a > 0", "negative at a = 2", 14),
        ("distribution D(): bool = if z then 2 else -1", "negative at z = false", 14),
        ("distribution D(a): real = [0 <= z <= 1] where a < a", "No parameters", 14),
        ("distribution D(a): real = [0 <= z <= 1] where z > 0", "mentions `z`", 47),
        ("distribution D(z): real = 1", "is the draw", 16),
        ("distribution D(a) = 1", "type of the draw is missing", 19),
        ("distribution D(a): real[] = 1", "real or int or bool", 20),
        ("distribution Gaussian(a): real = 1", "built in", 14),
        ("function f(x) = x + y", "Unknown name `y`", 21),
        ("function f(x) = f(x)", "recursive", 17),
        ("function f(x, x) = x", "twice", 15),
        ("function f(?x) = ?x", "Expected a parameter", 12),
        ("function f(x) = x > 0", "must be a number", 17),
        ("function f(x) = x where x > 0", "has a value everywhere", 19),
        ("function f(x) = logabs(x)", "cannot stand", 17),
        ("function g(x) = 2*x", "declared on line 1", 10),
        ("r: g(?a, ?b) => ?a", "takes 1 argument", 4),
    ],
)
def test_a_bad_declaration_is_refused_with_its_place(text, cause, column):
    with pytest.raises(pdfc.Error) as raised:
        RuleSet.parse(f"function g(x) = x\n{text}")
    assert cause in raised.value.cause
    assert (raised.value.span.line, raised.value.span.column) == (2, column)


def test_definitions_cannot_grow_without_bound():
    lines = ["function f0(x) = x*x", *(f"function f{k + 1}(x) = f{k}(f{k}(x))" for k in range(30))]
    with pytest.raises(pdfc.LimitError):
        RuleSet.parse("\n".join(lines))
