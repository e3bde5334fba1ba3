"""A built program means what lazy evaluation gives: an object runs at its first use, and only then."""

import operator
import random
from collections import Counter
from fractions import Fraction

import pdfc as p
from pdfc.frontend.checker import load_program
from tests.frontend.support import nodes

OPERATIONS = {
    "add": operator.add,
    "div": lambda a, b: Fraction(a, b),
    "lt": operator.lt,
    "<": operator.lt,
    "int": int,
    "bracket": int,
    "inl": lambda a: (0, a),
    "inr": lambda a: (1, a),
}


class Undecided(Exception):
    """The run needs one more coin than it was given."""


class Run:
    def __init__(self, coins):
        self.coins, self.weight, self.values = iter(coins), Fraction(1), {}

    def flip(self, chance):
        coin = next(self.coins, None)
        if coin is None:
            raise Undecided
        self.weight *= (chance if coin else 1 - chance) if 0 <= chance <= 1 else 0
        return coin

    def lazily(self, vertex):
        if vertex not in self.values or vertex.op == "fail":
            self.values[vertex] = self._force(vertex.op, vertex.args, vertex.value)
        return self.values[vertex]

    def _force(self, op, args, value):
        if op == "literal":
            return value.number
        if op == "if":
            return self.lazily(args[1] if self.lazily(args[0]) else args[2])
        if op == "match":
            side, self.values[args[1]] = self.lazily(args[0])
            self.values[args[3]] = self.values[args[1]]
            return self.lazily(args[2 + 2 * side])
        return self._strict(op, value, [self.lazily(arg) for arg in args])

    def eagerly(self, node):
        if node.op in ("num", "var"):
            return node.value if node.op == "num" else self.values[node.value]
        if node.op == "if":
            return self.eagerly(node.args[1] if self.eagerly(node.args[0]) else node.args[2])
        if node.op == "let":
            self.values[node.value] = self.eagerly(node.args[0])
            return self.eagerly(node.args[1])
        if node.op == "match":
            side, payload = self.eagerly(node.args[0])
            self.values[node.value[side]] = payload
            return self.eagerly(node.args[1 + side])
        return self._strict(node.op, node.value, [self.eagerly(arg) for arg in node.args])

    def _strict(self, op, value, args):
        if op == "draw":
            return self.flip(args[0])
        if op in ("fail", "observe"):
            self.weight *= bool(args and args[0])
        elif op == "weigh":
            self.weight *= args[0] == args[1]
        elif op not in ("named", "let"):
            return OPERATIONS[value or op](*args)
        return args[-1] if args else 0


def law(evaluate, root):
    masses, pending = Counter(), [()]
    while pending:
        coins = pending.pop()
        run = Run(coins)
        try:
            result = evaluate(run, root)
            masses[result] += run.weight
        except Undecided:
            pending += [(*coins, True), (*coins, False)] if run.weight else []
    return +masses


def random_program(rng):
    pool = [p.int(p.Bernoulli(Fraction(1, 3))), p.int(p.Bernoulli(Fraction(1, 4)))]

    def n():
        return rng.choice([*pool, *pool[-3:], 1])

    def c():
        return rng.choice([p.Bernoulli(Fraction(1, 2)), rng.choice(pool) < 1])

    def case(x):
        shared = x + n()
        return p.if_(c(), shared + shared, n())

    forms = [
        lambda: p.if_(c(), n(), n()),
        lambda: p.if_(c(), n(), 0) + p.if_(c(), 2, n()),
        lambda: p.int(p.Bernoulli(rng.choice(pool) + Fraction(1, 5))),
        lambda: p.observe(c(), n()),
        lambda: p.observe(1, p.if_(c(), n(), 1), n()),
        lambda: p.if_(c(), p.fail, n()),
        lambda: p.let(n(), case),
        lambda: p.match(p.if_(c(), p.inl(n()), p.inr(n())), case, case),
    ]
    for _ in range(5):
        pool.append(rng.choice(forms)())
    return forms[1]()


def test_the_text_has_the_law_of_lazy_evaluation():
    rng = random.Random(0)
    for _ in range(150):
        built = random_program(rng)
        assert law(Run.eagerly, load_program(built).body) == law(Run.lazily, built.vertex), str(built)


def in_two_choices(value):
    return p.if_(p.Bernoulli(0.5), value, 0) + p.if_(p.Bernoulli(0.25), value, 0)


def test_a_draw_that_fails_loses_only_the_paths_that_use_it():
    assert law(Run.eagerly, load_program(in_two_choices(p.int(p.Bernoulli(2)))).body) == {0: Fraction(3, 8)}


def test_a_draw_that_cannot_fail_is_written_once():
    assert str(in_two_choices(p.Gaussian(p.param("m"), 1))).count("Gaussian") == 1


def test_splitting_does_not_turn_a_law_into_a_draw():
    mean = p.Gaussian(0, p.param("s"))
    built = p.observe(p.if_(p.Bernoulli(0.5), mean, 0), p.Laplace(0, 1), p.if_(p.Bernoulli(0.5), mean, 0))
    assert {node.args[1].op for node in nodes(load_program(built)) if node.op == "weigh"} == {"draw"}
