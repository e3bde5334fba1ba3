"""Large and hostile input ends in a result or a LimitError, under a cap on memory and processor time."""

import subprocess
import sys
import threading

import pytest

import pdfc
from pdfc.egraph import egraph
from tests.support import large

CAPPED = """
import resource, pdfc
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (90, 90))
def chain(step, count, start="Gaussian(0, 1)"):
    lets = "".join(f"let x{{i + 1}} = {{step.replace('x', f'x{{i}}')}} in " for i in range(count))
    return f"let x0 = {{start}} in {{lets}}x{{count}}"
try:
    print({})
except pdfc.LimitError:
    print("LimitError")
print(pdfc.compile("UniformInt(1, 2)").pdf(1))
"""
EXPLOSIVE = """pdfc.RuleSet.default() + pdfc.RuleSet.parse('''
    commute: ?a*?b => ?b*?a
    associate: (?a*?b)*?c => ?a*(?b*?c)
    distribute: ?a*(?b + ?c) => ?a*?b + ?a*?c
    pad: ?a*?b => (?a + 1)*?b - ?b
    grow: exp(?a) => exp(?a + 1)/exp(1)''')"""


@pytest.mark.parametrize(
    ("expression", "output"),
    [
        ("pdfc.compile('(' * 100_000 + 'Gaussian(0, 1)' + ')' * 100_000)", "LimitError"),
        ("pdfc.compile(' + '.join(['Gaussian(0, 1)'] * 100_000))", "LimitError"),
        ("pdfc.compile('Gaussian(1e999999999, 1)')", "LimitError"),
        ("pdfc.compile('Gaussian(0, 1) + 9 ^ 9 ^ 9 ^ 9').expr.integrals", "0"),
        ("pdfc.compile('fact(1000000000)').expr", "[z == gamma(1000000001)]"),
        ("pdfc.compile('UniformInt(1, 10^12) + UniformInt(1, 10^12)').pdf(10**12 + 1)", "1e-12"),
        ("round(pdfc.compile(chain('x + x', 60)).pdf(0) * 2**60, 6)", "0.398942"),
        ("pdfc.compile(chain('x * x', 60, 'UniformReal(0, 1)')).expr.integrals", "0"),
        ("pdfc.compile(chain('x * x', 60, '3'))", "LimitError"),
        ("pdfc.compile(chain('(x, x)', 60))", "LimitError"),
        (
            f"pdfc.compile('Exponential(1) + Gaussian(0, 1)', rules={EXPLOSIVE}).report.stop_reason",
            "node limit",
        ),
    ],
    ids=lambda value: value[:50],
)
def test_hostile_input(expression, output):
    done = subprocess.run([sys.executable, "-c", CAPPED.format(expression)], capture_output=True, text=True)
    assert done.stdout.splitlines() == [output, "0.5"], done.stderr[-2000:]


def test_a_thousand_lets_and_operands():
    shifted = "".join(f"let x{i + 1} = x{i} + 1 in " for i in range(1000))
    assert pdfc.compile(f"let x0 = UniformInt(0, 1) in {shifted}x1000").pdf(1001) == 0.5
    assert pdfc.compile("UniformReal(0, 1)" + " + 1" * 1000).pdf(1000.5) == 1
    assert str(pdfc.compile(sum(pdfc.Gaussian(0, 1) for _ in range(1000))).expr).startswith("exp(-z^2/2000)")


@pytest.mark.parametrize("name", large.MODELS)
def test_large_models_reach_their_closed_form(name):
    model = large.MODELS[name]
    size = min(model.size, 60)
    density = pdfc.compile(model.program(size))
    assert (density.expr.integrals, density.report.stop_reason) == (0, "saturated")
    point, expected = model.reference(size)
    assert density.pdf(point) == pytest.approx(expected, rel=1e-9)


def test_after_an_interrupt_the_next_compile_works(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    limit = sys.getrecursionlimit()
    with monkeypatch.context() as patch:
        patch.setattr(egraph.EGraph, "read", interrupted)
        with pytest.raises(KeyboardInterrupt):
            pdfc.compile("UniformReal(0, 1) + UniformReal(0, 1)")
    assert pdfc.compile("UniformReal(0, 2) + UniformReal(0, 2)").pdf(2) == 0.5
    assert sys.getrecursionlimit() == limit


def test_threads_compile_at_once():
    texts = {}

    def work(width):
        texts[width] = pdfc.compile(f"UniformReal(0, {width}) + UniformReal(0, {width})").pdf(width)

    threads = [threading.Thread(target=work, args=(width,)) for width in (1, 2, 4, 8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert texts == {1: 1, 2: 0.5, 4: 0.25, 8: 0.125}
