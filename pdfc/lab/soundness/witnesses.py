"""Programs and terms on which the compiler's rules and the computed rules do real work."""

from __future__ import annotations

import re

from pdfc.lab.programs import Case


def _cases(*programs: str) -> tuple[Case, ...]:
    return tuple(Case(program, program) for program in programs)


# No constant is 0 or 1 and no law is symmetric, which would hide a dropped factor or sign. Most forms also
# stand in a context whose mass is not 1.
_WEIGHTED = "let w = UniformReal(1, 4) in observe w > 2 in "
_FORMS = (
    "42",
    "Gamma(2.5, 2)",
    "let x = Gumbel(1, 2) in x",
    "let x = Gaussian(1, 2) in if x < 0.5 then fail else x",
    "let a = Bernoulli(0.2) in let b = Poisson(if a then 0.5 else 2) in (a, b)",
    "let a = Bernoulli(0.2) in let b = Exponential(if a then 0.5 else 2) in (b, a)",
    "let a = Bernoulli(0.2) in (a, a)",
    "let a = Poisson(2) in let b = Bernoulli(0.3) in a",
    "Poisson(Gamma(3, 0.5))",
    "if Bernoulli(0.3) then Gaussian(-2, 1) else Exponential(2)",
    "2 * UniformInt(1, 3) + 1",
    "not Bernoulli(0.3)",
    "fst((Poisson(2), Bernoulli(0.3)))",
    "snd((Bernoulli(0.3), Exponential(2)))",
    "-Gamma(2, 3)",
    "Exponential(2) + 3",
    "Exponential(2) * -3",
    "Exponential(2) + UniformReal(1, 3)",
    "1 / Gaussian(1, 2)",
    "exp(Gaussian(0.5, 0.7))",
    "let m = Gaussian(0.5, 2) in observe 1.5 ~ Gaussian(m, 0.8) in m",
    "if Bernoulli(0.3) then inl(Exponential(2)) else inr(Poisson(1.5))",
    "let v = if Bernoulli(0.3) then inl(UniformReal(1, 3)) else inr(Bernoulli(0.6)) in "
    "match v with inl x -> x + 2 | inr b -> if b then Exponential(2) else UniformReal(-2, 0)",
    "Gaussian(1, 2) ^ 2",
    "let u = UniformReal(0, 1) in u / (2 - u)",
    "let x = Exponential(2) in let y = UniformReal(1, 3) in (x + y, x - y)",
    "max(Exponential(2), UniformReal(0, 3))",
    "max(Poisson(2), Binomial(5, 0.3), 1)",
    "min(Poisson(2), Binomial(5, 0.3), 3)",
    "let x = Gaussian(1, 2) in let y = Gaussian(x/2 - 3, 2) in x^2 + 3*x*y + y^2",
    "let x = Gaussian(1, 2) in let y = Gaussian(-0.5, 2) in x^2 + x*y + y^2",
    "Gaussian(1, 2)^2 + Gaussian(-3, 2)^2 + Gaussian(0.5, 2)^2",
    "floor(Exponential(0.7))",
    "let x = Gaussian(0.3, 1) in x^5 + x",
    *(
        _WEIGHTED + program
        for program in (
            "7",
            "Exponential(2)",
            "Exponential(w)",
            "let c = 2.5 in Exponential(c) + c",
            "if Bernoulli(0.3) then w else Exponential(2)",
            "if w > 2.5 then Bernoulli(0.2) else Bernoulli(0.9)",
            "observe 1.5 ~ Exponential(w) in w",
            "let b = Bernoulli(w / 5) in (b, w)",
            "max(Poisson(w), Binomial(5, 0.3))",
            "min(Poisson(w), Binomial(5, 0.3))",
        )
    ),
)
_DRAWS = (
    "Binomial(7, 0.3)",
    "Geometric(0.3)",
    "NegativeBinomial(2.5, 0.4)",
    "Categorical(0.2, 0.5, 0.3)",
    "Beta(2, 3.5)",
    "InverseGamma(3, 2)",
    "Weibull(1.5, 2)",
    "Pareto(3, 2)",
    "Laplace(-1, 2)",
    "Cauchy(-1, 2)",
    "Logistic(-1, 2)",
    "LogNormal(0.5, 0.7)",
    "Rayleigh(2)",
    "StudentT(3)",
    "StudentT(3, -1, 2)",
    "Hypergeometric(9, 4, 6)",
    "HalfNormal(2)",
    "InverseGaussian(1.5, 2)",
    "Triangular(-1, 0.5, 3)",
    "VonMises(1, 2)",
    "ChiSquared(3)",
)

_DATA = {"n": 3, "k": 1, "t": [0.5, 2.0], "g": [1, 0, 1], "c": [2, 0, 1]}
_TYPES = {"n": "int", "k": "int", "t": "real[]", "g": "int[]", "c": "int[]"}


def _over_data(*programs: str) -> tuple[Case, ...]:
    """Each declares the parameters of `_DATA` that it uses."""
    cases = []
    for program in programs:
        params = {name: value for name, value in _DATA.items() if re.search(rf"\b{name}\b", program)}
        text = f"param {', '.join(f'{name}: {_TYPES[name]}' for name in params)} in {program}"
        cases.append(Case(text, text, params))
    return tuple(cases)


# A sum over a bool keeps the raw densities quick to evaluate.
_COIN = "let b = Bernoulli(0.3) in observe b or Bernoulli(0.6) in "
_LOOPS = (
    "[Gamma(2, v) for v in t]",
    _COIN + "[Bernoulli(if b then v/3 else 0.2) for v in t]",
    _COIN + "let _ = (for v in c do observe v ~ Poisson(if b then 0.5 else 2) in ()) in b",
    _COIN + "let u = [Bernoulli(if b then 0.8 else v/3) for v in t] in "
    "let _ = (for i in range(len(g)) do observe c[i] ~ Poisson(if u[g[i]] then 2 else 0.5) in ()) in b",
    _COIN + "loop s = Bernoulli(0.2) for v in t do "
    "let next = Bernoulli(if s then 0.9 else v/5) in observe next or b or Bernoulli(0.4) in next",
    "loop s = UniformInt(1, 2) for i in range(n - 1) do s*(i + 1) + Binomial(2, 0.3)",
    "let (a, b) = (loop (s, r) = (Bernoulli(0.2), Bernoulli(0.7)) for v in t do "
    "(Bernoulli(if r then v/3 else 0.9), s or Bernoulli(0.3))) in observe a or b in a",
    _COIN + "sort([Exponential(if b then 0.5 else 2) for i in range(n + 1)])[k]",
    _COIN + "max([Exponential(if b then v else 3) for v in t])",
    _COIN + "max([Binomial(3, if b then 0.8 else v/5) for v in t])",
)

DERIVED = (
    *_cases(*_FORMS, *_DRAWS),
    Case("scaled", "param a: real in let c = a * 2 in Exponential(2) * c + a", {"a": -1.5}),
    *_over_data(*_LOOPS),
)

SIMPLIFIED = _cases(
    "UniformReal(0, 1) + UniformReal(0, 1) + UniformReal(0, 1)",
    "UniformReal(-1, 2) * UniformReal(1, 3)",
    "Exponential(1) - Exponential(1)",
    "UniformReal(0, 1) + Gaussian(0, 1) > 2",
    "Pareto(Gamma(2, 1), 1)",
    "Exponential(Poisson(2))",
    "let x = Exponential(1) in let y = Exponential(1) in (x / y, x + y)",
    "Exponential(2) + UniformReal(-1, 3)",
    "param a: real, b: real in Exponential(a) + Exponential(b)",
    "param a: real, b: real in UniformReal(0, a) + UniformReal(0, b)",
    "param m: real, s: real in let x = Gaussian(m, s) in Gaussian(x, 2)",
    "param r: real in Poisson(r) + Poisson(2)",
    "Gaussian(0, 1) * Gaussian(0, 1)",
    "Gaussian(0, 1) / Gaussian(0, 2)",
    "Cauchy(0, 1) + Cauchy(1, 2)",
    "Gaussian(0, 1 / sqrt(Gamma(1.5, 2 / 3)))",
    "Poisson(Gamma(2.5, 2))",
    "Binomial(5, Beta(2, 3))",
    "Binomial(Geometric(0.2), 0.5)",
    "let k = Poisson(3) in k - 2 * floor(k / 2)",
    "Gamma(2.5, 2)",
    "ln(Gamma(2.5, 2))",
    "exp(Gumbel(1, 2))",
    "UniformReal(-1, 1) ^ 3",
    "2 * UniformInt(1, 3) + 1",
    "UniformInt(1, 6) + UniformInt(1, 4) + Categorical(0.2, 0.5, 0.3)",
    "(Categorical(0.2, 0.5, 0.3), Laplace(1, 2))",
    "(Bernoulli(0.3), Bernoulli(0.6))",
    "UniformInt(1, 6) ^ 2 + UniformInt(1, 4) ^ 3 - UniformInt(1, 5) ^ 2",
    "(max(UniformReal(0, 1), UniformReal(0, 2)), max(UniformReal(0, 1), UniformReal(0, 3)))",
    "let a = Gaussian(0, 1) in let b = Poisson(exp(a)) in UniformReal(0, 2)",
    "param s: real in let a = Gaussian(0, s) in Exponential(2)",
    "let a = Bernoulli(0.1) in let b = Bernoulli(if a then 0.9 else 0.3) in observe Bernoulli(0.4) or b in a",
    "Categorical(0.1, 0.05, 0.15, 0.1, 0.05, 0.15, 0.1, 0.05, 0.25) - Categorical(0.2, 0.5, 0.3)",
    "let p = Beta(2, 2) in observe Bernoulli(p) in observe not Bernoulli(p) in p",
    "if Bernoulli(0.3) then inl(Exponential(2)) else inr(Poisson(1.5))",
)

# For the group `trigonometry`.
ANGLES: tuple[Case | str, ...] = (
    *_cases(
        "cos(VonMises(1, 2))",
        "atan(Cauchy(0, 1)) + atan(Cauchy(0, 1))",
        "Beta(2, 3) % 0.3",
        "(UniformReal(0, 1) + Gaussian(0, 1)) % 1",
        "cos(Exponential(1)) > 0",
    ),
    "sin(7*pi/6) + cos(9*pi/5) + tan(pi/3)*atan(sqrt(3)) + cos(x - 2*atan(y))",
    "integral(x, 0, 2, x*sin(x)^2*cos(x + y)) + integral(x, 0, 1, x*asin(x))",
    "integral(x, 1, 2, 1/(3 + cos(2*x))) + integral(x, 0, 3, sqrt(sin(x))*cos(x)^3)",
)

# For the group `data`, and for any rule that those above leave idle.
SIMPLIFIED_OVER_DATA = _cases(
    "param y: real[] in let m = Gaussian(1, 2) in observe y ~ [Gaussian(m, 3) for v in y] in ()",
    "param x: real[], y: real[] in let m = Gaussian(1, 2) in "
    "for i in range(len(y)) do observe y[i] ~ Gaussian(m + x[i], 2) in ()",
    "param a, y: bool[] in let p = Beta(a, 3) in observe y ~ [Bernoulli(p) for v in y] in ()",
    "param t: real[] in let top = Pareto(2, 0.5) in observe t ~ [UniformReal(0, top) for v in t] in ()",
    "param t: real[] in let at = UniformInt(0, len(t) - 1) in Exponential(t[at])",
    "param n: int, g: int[] in let u = [Bernoulli(0.3) for j in range(n)] in "
    "for i in range(len(g)) do observe i ~ Poisson(if u[g[i]] then 2 else 0.5) in ()",
    "param y: real[] in let u = [Gaussian(1, 2) for v in y] in "
    "for i in range(len(y)) do observe y[i] ~ Gaussian(u[i], 3) in ()",
    "param t: real[] in sum([Poisson(v) for v in t])",
    "param q, y: real[] in loop x = Gaussian(1, 2) for v in y do observe v ~ Gaussian(x, 3) in Gaussian(x/2, q)",
    "param k: int[] in loop s = Bernoulli(0.2) for v in k do "
    "observe v ~ Poisson(if s then 2 else 0.5) in Bernoulli(if s then 0.9 else 0.3)",
    "param n: int in loop s = UniformInt(1, 2) for i in range(n) do if Bernoulli(0.3) then s + 1 else s - 1",
    "param p in loop n = Poisson(3) for i in range(2) do observe i + 1 ~ Binomial(n, 0.3) in Binomial(n, p)",
)

# Chains that are written out: one of draws, and one of numbers.
CHAINS = _cases(
    "param q, r in let a = Gaussian(1, q) in observe 2 ~ Gaussian(a, r) in let b = Gaussian(a/2, q) in "
    "observe 3 ~ Gaussian(b, r) in let c = Gaussian(b, 2) in observe -1 ~ Gaussian(c, r) in ()",
    "param a0, q in "
    + "".join(f"let a{k + 1} = a{k}/(a{k} + q) in " for k in range(10))
    + "Gaussian(a10, 2)",
)

# Just large enough for the rules that take many draws at once.
MANY_DRAWS = _cases(
    "let a = Bernoulli(0.2) in let b = Bernoulli(if a then 0.9 else 0.3) in let c = Bernoulli(0.6) in "
    "observe b or c or Bernoulli(0.1) in observe a != c or Bernoulli(0.7) in int(a) + 2*int(b)",
    "let p = Beta(2, 3) in " + "observe Bernoulli(p) in observe Bernoulli(p/2) == false in " * 4 + "p",
    "let t = UniformInt(2, 20) in let r = Gamma(2, 3) in "
    + "".join(f"observe {k * k % 3} ~ Poisson(if {k} < t then r else 2) in " for k in range(21))
    + "(t, r)",
    "Uniform(0, 2) + Uniform(1, 3) - Uniform(0, 2) + Uniform(2, 4) + Uniform(-1, 1) > 4.5",
    "Uniform(1, 3) > max(Uniform(0, 2), Uniform(0, 3), Uniform(1, 4), Uniform(-1, 4))",
    "let n = Poisson(3) in observe 1 ~ Binomial(n, 0.3) in let m = Binomial(n, 0.6) in "
    "observe 2 ~ Binomial(m, 0.4) in Binomial(m, 0.7) + Poisson(2)",
)

# Simplified with the cost "dag".
TERMS = (
    "exp(x + y)*ln(1 + x^2*y) + sqrt(1 + x^2*y)/(2 + exp(x + y))",
    "x*integral(x, 0, x, x*exp(-x)) + sum(k, 0, 3, k*x)",
    "integral(p: bool * real, [0 < snd(p) < y]*(if fst(p) then snd(p) else 2))",
    "integral(s: bool + int, match s with inl b -> [b]*y | inr k -> [0 <= k <= 3]*k)",
    "(match s with inl a -> a*x | inr b -> 2) + (match s with inl a -> 1 | inr b -> b*x)",
    "[x > 0]*exp(y + 2*ln(x))",
    "[a > 0]*gamma(a + 2)/gamma(a)",
    "[y > 1]*integral(x, 1, y, 1/(x*(x + 2)))",
    "[a > 0]*[b > 0]*sum(k, 1, inf, gamma(k + a)*y^k/(gamma(k + b)*gamma(k + 1)))",
    "[a > 0]*sum(k, 0, inf, gamma(2*k + a)/(gamma(k + 1)^2*(k + 3/2)*7^k))",
    "[a > 0]*[y > 2]*sum(k, 0, floor(y), gamma(k + a)*3^k/(gamma(k + 1)*gamma(floor(y) - k + 1)))",
    "gamma(7/2) + ln(8) + floor(pi)",
    "let y = x + 1 in integral(x, 0, 1, x*y)",
)

LOGARITHMS = _cases(
    "param m, s, r in Gaussian(m, s) + Exponential(r)",
    "param m, s in floor(Gaussian(m, s))",
    "UniformReal(0, 1) + UniformReal(0, 1) + UniformReal(1, 3)",
    "param a, w in Exponential(a) + UniformReal(0, w)",
    "param k, s in floor(Weibull(k, s))",
    "param w, s in if Bernoulli(w) then Gaussian(2, s) else Gaussian(0, 3)",
)
