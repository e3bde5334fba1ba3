"""Data that do not fit their program are refused by name."""

import numpy as np
import pytest

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.queries.binding import parameter_value
from pdfc.queries.indices import check_indices, check_point
from pdfc.queries.points import flat_point

DATA = {"y": [0.5, 1.5, 2.5], "g": [0, 2, 1], "x": [[1, 2, 3], [4, 5]], "n": 2}


def check(text, point=None, **changed):
    program = load_program(f"param y: real[], g: int[], x: real[][], n: int in {text}")
    values = {n: parameter_value(n, v, program.params[n], False) for n, v in (DATA | changed).items()}
    check_indices(program, values)
    if point is not None:
        check_point(program, values, flat_point(point, program.type))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y[3]", "The index 3 is out of range: `y` has 3 elements."),
        ("[y[i - 1] for i in range(3)]", "index -1, from `i - 1`, is out of range, where `i` is 0: `y`"),
        ("let u = [Gaussian(0, 1) for j in range(n)] in [u[k] for k in g]", "`k` is `g[1]`: `u` has 2"),
        ("[[x[i][j] for j in range(3)] for i in range(2)]", "`i` is 1 and `j` is 2: `x[i]` has 2"),
        ("loop s = 0 for i in range(4) do Gaussian(s, y[i])", "where `i` is 3"),
        ("let f(i) = y[i + n] in observe Bernoulli(0.5) in f(max(g))", "index 4"),
        ("[if v > 1 then y[n + 1] else 0 for v in y]", "`v` is `y[1]`"),
        ("[dot(row, y) for row in x]", "`row` has 2 elements, but `y` has 3, where `row` is `x[1]`."),
        (
            "observe y ~ [Gaussian(0, 1) for i in range(n)] in ()",
            "`y` has 3 elements, but what follows `~` has 2",
        ),
        ("observe x ~ [[Gaussian(v, 1) for v in y] for r in x] in ()", "`x[1]` has 2 elements"),
    ],
)
def test_data_that_do_not_fit_are_refused(text, message):
    with pytest.raises(pdfc.UsageError) as caught:
        check(text)
    assert message in caught.value.cause


@pytest.mark.parametrize(
    "text",
    [
        "[if i == 0 then 0 else y[i - 1] for i in range(4)]",
        "observe n > 2 in y[n + 1]",
        "let _ = if n < 3 then fail else () in y[n + 1]",
        "y[Poisson(1)]",
        "if Bernoulli(0.5) then y[9] else 0",
        "[y[9] for i in range(Poisson(1))]",
        "[y[9] for i in range(n - 2)]",
        "sum([Gaussian(y[0], 1) for i in range(10^12)])",
    ],
)
def test_an_index_that_may_never_run_is_let_through(text):
    check(text)
    with pytest.raises(pdfc.UsageError, match="index 7"):
        check(f"({text}, y[7])")


def test_each_set_of_parameters_is_checked():
    check("y[n]", n=np.array([0, 2]), y=np.zeros((5, 1, 3)))
    with pytest.raises(pdfc.UsageError, match="index 3"):
        check("y[n]", n=np.array([0, 3]))


def test_the_one_bad_index_among_a_million_is_found():
    g = np.zeros(10**6, int)
    g[765_432] = 3
    with pytest.raises(pdfc.UsageError, match="`i` is 765432"):
        check("[Gaussian(y[g[i]], 1) for i in range(len(g))]", g=g)


def test_a_point_of_the_wrong_length_is_refused():
    check("[Gaussian(v, 1) for v in y]", np.zeros((4, 3)))
    check("[Gaussian(0, 1) for i in range(Poisson(1))]", [1, 2])
    with pytest.raises(pdfc.UsageError, match="`z` has 2 elements, but the program gives 3"):
        check("[Gaussian(v, 1) for v in y]", [1, 2])
    with pytest.raises(pdfc.UsageError, match=r"`z2\[1\]` has 1 element,"):
        check("(1, [[Gaussian(v, 1) for v in row] for row in x])", (1, [[1, 2, 3], [4]]))


def test_the_queries_check_their_data():
    density = pdfc.compile("param m: real[], g: int[] in [Gaussian(m[k], 1) for k in g]")
    with pytest.raises(pdfc.UsageError, match="`m` has 2 elements"):
        density.rvs(m=[0, 1], g=[2])
    with pytest.raises(pdfc.UsageError, match="`m` has 2 elements"):
        density.bind(g=[2]).fit([0.5], m=[0, 1])
    with pytest.raises(pdfc.UsageError, match="`z` has 2 elements"):
        density.logpdf([0, 0], m=[0, 1], g=[1])
    assert density.rvs(5, 0, m=[0, 1], g=[1, 0, 1]).shape == (5, 3)
