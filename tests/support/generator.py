"""Well-typed programs over the whole language, at random."""

import re
from typing import NamedTuple

from hypothesis import strategies

SCALARS = ("real", "int", "bool")
COMPOUND = ("real * real", "real * bool", "int * real", "bool * int", "real + int", "bool + real")

# A letter is a hole: r real, p positive, u in (0, 1), i int, n small natural, b bool; R and I are literals.
DRAWS = {
    "real": (
        *["UniformReal(R, R + p)", "UniformReal(0, 1)", "UniformReal(r, r)", "Gaussian(r, p)", "Exponential(p)"] * 3,
        "Beta(p, p)", "Gamma(p, p)", "InverseGamma(p, p)", "Weibull(p, p)", "Pareto(p, p)", "Laplace(r, p)",
        "Cauchy(r, p)", "Logistic(r, p)", "Gumbel(r, p)", "LogNormal(R, u)", "Rayleigh(p)", "StudentT(p)",
        "ChiSquared(p)", "HalfNormal(p)", "InverseGaussian(p, p)", "Triangular(-1, u, 2)", "VonMises(R, p)",
        "StudentT(p, r, p)",
    ),
    "int": (
        *["UniformInt(I, I + n)", "UniformInt(i, i)", "Poisson(p)"] * 2, "Binomial(n, u)", "Geometric(u)",
        "NegativeBinomial(p, u)", "Categorical(0.25, 0.5, 0.25)", "Hypergeometric(8, n, n)",
    ),
    "bool": ("Bernoulli(u)",),
}  # fmt: skip
OPERATIONS = {
    "real": (
        *["(r + r)", "(r - r)", "(R * r)", "(r + R)"] * 2, "(r * r)", "(r / r)", "(-r)", "(1 / r)", "exp(r)", "ln(r)",
        "ln(abs(r))", "sqrt(r)", "sqrt(abs(r))", "abs(r)", "min(r, r)", "max(r, r)", "(r ^ 2)", "(r ^ 3)", "(r ^ -1)",
        "(abs(r) ^ 0.5)", "(2 ^ r)", "pow(r, 2)", "(i + r)", "(i * r)", "(real(b) * r + r)", "(pi * r)",
    ),
    "int": (
        "(i + i)", "(i - i)", "(I * i)", "(i * i)", "(-i)", "abs(i)", "min(i, i)", "max(i, i)", "floor(r)", "int(b)",
        "floor(i / 2)", "(i ^ 2)", "fact(min(i, 4))", "pow(i, min(i, 2))",
    ),
    "bool": (
        "(r < r)", "(r > R)", "(r <= R)", "(R < r <= R + p)", "(i < i)", "(i == i)", "(i != I)", "(i >= r)",
        "(b and b)", "(b or b)", "(not b)", "(b == b)",
    ),
}  # fmt: skip
# The circular and other later functions, and laws whose closed forms have higher functions.
FURTHER = {
    "real": (
        *["sin(r)", "cos(r)", "atan(r)", "tanh(r)"] * 2, "tan(r)", "asin(r)", "acos(r)", "atan2(r, r)", "sinh(r)",
        "cosh(r)", "erf(r)", "erfc(r)", "(r % 2)", "(r % 0.5)", "cos(UniformReal(0, 2*pi))", "sin(VonMises(R, p))",
        "(Gaussian(R, p) + Cauchy(R, p))", "(Gamma(p, p) + Gamma(p, p))", "(Gamma(p, p) - Gamma(p, p))",
        "(Beta(p, p) * Beta(p, p))", "(Beta(p, p) * Gamma(p, p))", "(Beta(p, p) / Beta(p, p))",
        "(Beta(p, p) + Exponential(p))", "(UniformReal(0, p) * Exponential(p))", "(Exponential(p) + Pareto(p, p))",
        "(Gaussian(R, p) + HalfNormal(p))", "(Gaussian(R, p) / sqrt(ChiSquared(p)))",
        "max(Gaussian(R, p), Gaussian(R, p))",
    ),
    "int": (
        "round(r)", "ceil(r)", "(i % 3)", "(i // 2)", "Poisson(p * Beta(p, p))", "(Poisson(p) + Binomial(n, u))",
        "(Poisson(p) + NegativeBinomial(p, u))", "(Binomial(n, u) + Binomial(n, u))",
    ),
}  # fmt: skip
LITERALS = {
    "R": ("0", "1", "2", "-1", "0.5", "-2", "3", "1.5", "-0.25"),
    "I": ("0", "1", "2", "-1", "3", "-2"),
    "p": ("1", "1", "2", "0.5", "3", "1.5"),
    "u": ("0.5", "0.25", "0.3", "0.8"),
    "n": ("1", "2", "3", "5"),
}
EXPONENTS = {"R": (-6, 9), "p": (-6, 9), "u": (-6, -1), "n": (1, 9)}  # of wide literals
PARAMETERS = {"a": ("real", (0.7, -1.3, 2.0)), "s": ("real", (0.6, 1.0, 2.5)), "m": ("int", (0, 1, 3, -2))}


class Generated(NamedTuple):
    text: str
    params: dict


def programs():
    return strategies.randoms(use_true_random=False).map(generate)


def generate(random, wide=False, further=0.0):
    """With `wide`, some of the literals and parameters have sizes from 1e-6 to 1e9.

    `further` is the share of the operations that come from `FURTHER`.
    """
    writer = _Writer(random, wide, further)
    chosen = [name for name in PARAMETERS if random.random() < 0.12]
    scope = [(name, PARAMETERS[name][0]) for name in chosen]
    type_ = random.choice(["real"] * 8 + ["int"] * 3 + ["bool"] * 2 + [random.choice(COMPOUND)] * 2)
    body = writer.expression(type_, random.choice([2, 2, 3, 3, 4]), scope, statement=True)
    header = f"param {', '.join(f'{name}: {kind}' for name, kind in scope)} in " if scope else ""
    params = {name: random.choice(PARAMETERS[name][1]) for name in chosen}
    if wide:
        params |= {name: float(writer.sized(-6, 9)) for name in chosen if PARAMETERS[name][0] == "real"}
    return Generated(header + body, params)


class _Writer:
    def __init__(self, random, wide, further):
        self.random, self.wide, self.further = random, wide, further
        self.names = 0
        # Few draws, so that the raw density can be evaluated too.
        self.draws_left = random.choice([2, 2, 3, 3, 4])

    def name(self):
        self.names += 1
        return f"v{self.names}"

    def expression(self, type_, depth, scope, statement=False):
        roll = self.random.random()
        if depth > 0 and roll < (0.55 if statement else 0.14):
            return f"({self.statement(type_, depth, scope)})"
        if type_ not in SCALARS:
            left, symbol, right = type_.split()
            parts = [self.expression(part, depth - 1, scope) for part in (left, right)]
            if symbol == "*":
                return f"({parts[0]}, {parts[1]})"
            return (
                f"(if {self.expression('bool', depth - 1, scope)} then inl({parts[0]}) else inr({parts[1]}))"
            )
        if depth > 0 and roll < 0.75 and (self.draws_left or scope):
            return self.fill(self.operation(type_), depth - 1, scope)
        names = [name for name, kind in scope if kind == type_]
        if names and (not self.draws_left or self.random.random() < 0.7):
            return self.random.choice(names)
        if self.draws_left:
            return self.draw(type_, depth, scope)
        return self.random.choice(
            {"real": ("0.5", "2.0", "-1.0"), "int": LITERALS["I"], "bool": ("true", "false")}[type_]
        )

    def operation(self, type_):
        if self.further and type_ in FURTHER and self.random.random() < self.further:
            template = self.random.choice(FURTHER[type_])
            if (draws := len(re.findall(r"[A-Z]\w+\(", template))) <= self.draws_left:
                self.draws_left -= draws
                return template
        return self.random.choice(OPERATIONS[type_])

    def draw(self, type_, depth, scope):
        self.draws_left = max(self.draws_left - 1, 0)
        return self.fill(self.random.choice(DRAWS[type_]), min(depth, 1) - 1, scope, literals=0.55)

    def statement(self, type_, depth, scope):
        def rest(*bound):
            return self.expression(type_, depth - 1, [*scope, *bound], statement=True)

        kind, x, y = self.random.choice(["real", "real", "real", "int", "bool"]), self.name(), self.name()
        form = self.random.choice(
            ["draw"] * 6 + ["let"] * 2 + ["if"] * 3 + ["observe"] * 2 + ["weigh", "rare"]
        )
        if form == "rare":
            form = self.random.choice(["match", "unpack", "project", "fail"])
        if form == "draw" and self.draws_left:
            drawn = self.draw(kind, depth, scope)
            return f"let {x} = {drawn} in {self.expression(type_, depth, [*scope, (x, kind)], True)}"
        if form in ("draw", "let"):
            return f"let {x} = {self.expression(kind, depth - 1, scope)} in {rest((x, kind))}"
        if form == "weigh":
            value = self.random.choice(
                {"real": ("0.7", "1.3"), "int": ("1", "2"), "bool": ("true", "false")}[kind]
            )
            law = self.random.choice(
                {"real": ("Gaussian(r, 1)", "Laplace(r, 2)"), **{k: DRAWS[k] for k in SCALARS[1:]}}[kind]
            )
            return f"observe {value} ~ {self.fill(law, 0, scope)} in {rest()}"
        if form == "match":
            subject = self.expression("real + int", depth - 1, scope)
            return f"match {subject} with inl {x} -> {rest((x, 'real'))} | inr {y} -> {rest((y, 'int'))}"
        if form == "unpack":
            pair = self.expression("real * bool", depth - 1, scope)
            return f"let ({x}, {y}) = {pair} in {rest((x, 'real'), (y, 'bool'))}"
        if form == "project":
            return f"snd(({self.expression(kind, depth - 1, scope)}, {rest()}))"
        condition = self.expression("bool", min(depth - 1, 1), scope)
        if form == "observe":
            return f"observe {condition} in {rest()}"
        return f"if {condition} then {rest()} else {'fail' if form == 'fail' else rest()}"

    def fill(self, template, depth, scope, literals=0.0):
        pieces = []
        for position, letter in enumerate(template):
            around = template[max(position - 1, 0) : position] + template[position + 1 : position + 2]
            is_hole = letter in "rpuinbRI" and not any(c.isalpha() for c in around)
            pieces.append(self.hole(letter, depth, scope, literals) if is_hole else letter)
        return "".join(pieces)

    def hole(self, letter, depth, scope, literals):
        kind = {"r": "real", "i": "int", "b": "bool", "p": "real", "u": "real", "n": "int"}.get(letter)
        constant = {"r": "R", "i": "I"}.get(letter, letter)
        if kind is None or (letter != "b" and self.random.random() < (0.8 if letter in "pun" else literals)):
            return f"({self.literal(constant)})" if constant in "RI" else self.literal(constant)
        return self.expression(kind, depth, scope)

    def literal(self, letter):
        if not (self.wide and letter in EXPONENTS and self.random.random() < 0.3):
            return self.random.choice(LITERALS[letter])
        size = self.sized(*EXPONENTS[letter])
        if letter == "n":
            return str(round(float(size)))
        other = {"R": f"-{size}", "u": f"(1 - {size})", "p": size}[letter]
        return self.random.choice([size, other])

    def sized(self, low, high):
        return f"{10 ** self.random.uniform(low, high):.1e}"
