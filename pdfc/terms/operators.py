"""The table of operators. Each is total: outside its domain it gives 0 unless its entry says otherwise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from pdfc.terms.definitions import OF_DRAWS, QUADRANTS

# A sort is `number` (int or real), `int`, `bool`, `pair`, `array` or `any`.
Sort = Literal["number", "int", "bool", "pair", "array", "any"]
# `closed`: an int if every operand is one, else a real. `structural`: read off the operands' types.
Result = Literal["real", "int", "bool", "closed", "structural"]


@dataclass(frozen=True)
class Forms:
    """How a function is computed. Either `means` is given, or `array` and `precise` are.

    Formulas are in the density language, with `a` to `d` for the operands. Only `means` may use
    brackets, chains of comparisons, or operators that have a `means` themselves.
    """

    array: str = ""  # a function of NumPy (`np.`), of scipy.special (`sc.`) or of the runtime in numeric/
    scalar: str = ""  # the function of `math` that does the same for one float, if there is one
    precise: str = ""  # a Python expression over `mp`, an mpmath context, and the operands
    domain: str = "true"  # the formula that says where those three apply
    outside: str = "0"  # the formula for the value elsewhere
    values: Literal["any", "nonnegative", "positive"] = "any"  # within the domain
    log: str = ""  # the formula for ln(abs(value)) in the domain, if the value can overflow or underflow
    sign: str = "1"  # the formula for the sign that goes with `log`
    means: str = ""  # the formula that defines it by other operators


@dataclass(frozen=True)
class Operator:
    """`name` is the `op` of a term; `symbol` is how it is written, if that is not as `name(...)`.

    Arithmetic, logic and structure have no `forms`: the evaluators know them. Operators in `log_space`
    work on the extended reals, where the logarithm of 0 is -inf, and never stand in a density.
    """

    name: str
    operands: tuple[Sort, ...]
    result: Result
    meaning: str
    symbol: str | None = None
    in_programs: bool = False
    log_space: bool = False
    forms: Forms | None = None


OPERANDS = "abcdef"  # their names in formulas
_1: tuple[Sort, ...] = ("number",)
_2: tuple[Sort, ...] = ("number", "number")
_3: tuple[Sort, ...] = ("number", "number", "number")
_4: tuple[Sort, ...] = ("number", "number", "number", "number")
_NO_POLE = "a > 0 or floor(a) != a"
_GAMMA_SIGN = "if a > 0 then 1 else (-1)^floor(a)"
_BESSELI = "b > 0 or b == 0 and (a >= 0 or floor(a) == a)"
_BETAINC = "a > 0 and b > 0 and 0 < c and c <= 1"
_HYP1F1 = "b > 0 or floor(b) != b"
_HYP2F1C = (
    "(c > 0 or floor(c) != c) and "
    "(d > 0 or d == 0 and a + b < c or a <= 0 and floor(a) == a or b <= 0 and floor(b) == b)"
)
_HYP1F2 = "(b > 0 or floor(b) != b) and (c > 0 or floor(c) != c)"
_HYP2F2 = "(c > 0 or floor(c) != c) and (d > 0 or floor(d) != d)"
_HYP3F2 = (
    "(d > 0 or floor(d) != d) and (e > 0 or floor(e) != e) and (-1 < f and f < 1 or f == 1 and a + b + c < d + e or "
    "a <= 0 and floor(a) == a or b <= 0 and floor(b) == b or c <= 0 and floor(c) == c)"
)
_GENERALISED = (("hyp1f2", 4, _HYP1F2), ("hyp2f2", 5, _HYP2F2), ("hyp3f2", 6, _HYP3F2))
_VOIGT = "b > 0 and c > 0"
_IRWIN_HALL = "floor(a) == a and 0 < b and b < a"
_LOG_0 = "logabs(0)"


def _special(name: str, operands: tuple[Sort, ...], meaning: str, forms: Forms) -> Operator:
    return Operator(name, operands, "real", meaning, forms=forms)


def _common(name: str, operands: tuple[Sort, ...], meaning: str, forms: Forms) -> Operator:
    return Operator(name, operands, "real", meaning, in_programs=True, forms=forms)


def _logarithmic(name: str, operands: tuple[Sort, ...], meaning: str, forms: Forms) -> Operator:
    return Operator(name, operands, "real", meaning, log_space=True, forms=forms)


def _own(name: str, count: int, domain: str, positive: str = "") -> Forms:
    """For a function of numeric/higher/. `positive` says where it is sure to be so, if not everywhere."""
    letters = ", ".join(OPERANDS[:count])
    forms = Forms(f"value_{name}", "", f"{name}(mp, {letters})", domain, log=f"log_{name}({letters})")
    if not positive:
        return replace(forms, values="positive")
    # Array code computes both branches, so an infinite operand spares it the work where the sign is known.
    trial = f"{name}({letters[:-1]}if {positive} then {_LOG_0} else {letters[-1]})"
    return replace(forms, sign=f"if {positive} then 1 else if {trial} < 0 then -1 else 1")


def _own_logarithm(name: str, count: int, domain: str) -> Operator:
    letters = ", ".join(OPERANDS[:count])
    forms = Forms(f"log_{name}", "", f"mp.log(abs({name}(mp, {letters})))", domain, _LOG_0)
    return _logarithmic(f"log_{name}", _1 * count, f"logabs({name}({letters}))", forms)


def _own_slope(name: str, count: int, domain: str, n: int) -> Operator:
    letters = ", ".join(OPERANDS[:count])
    meaning = f"the derivative of logabs({name}({letters})) in {OPERANDS[n - 1]}"
    forms = Forms(f"partial(slope_{name}, moved={n})", "", f"slope_of(mp, {name}, {n}, {letters})", domain)
    return _logarithmic(f"slope{n}_{name}", _1 * count, meaning, forms)


# fmt: off
OPERATORS = {operator.name: operator for operator in (
    Operator("add", _2, "closed", "a + b", "+", True),
    Operator("sub", _2, "closed", "a - b", "-", True),
    Operator("mul", _2, "closed", "a * b", "*", True),
    Operator("div", _2, "real", "a / b; 0 when b = 0", "/", True,
             forms=Forms("np.divide", "", "a / b", "b != 0")),
    Operator("neg", _1, "closed", "-a", "-", True),
    Operator("power", _2, "structural", "a ^ b; 0 ^ 0 = 1; 0 where no real power exists", "^", True,
             forms=Forms("np.power", "math.pow", "a ** b",
                         "floor(b) == b and (b >= 0 or a != 0) or a > 0 or a >= 0 and b >= 0")),
    Operator("pow", ("number", "int"), "closed", "a ^ b for b >= 0, else 0", None, True,
             forms=Forms(means="if b >= 0 then a^b else 0")),
    Operator("exp", _1, "real", "e ^ a", None, True,
             forms=Forms("np.exp", "math.exp", "mp.exp(a)", values="positive", log="a")),
    Operator("ln", _1, "real", "the natural logarithm; 0 for a <= 0", None, True,
             forms=Forms("np.log", "math.log", "mp.log(a)", "a > 0")),
    Operator("sqrt", _1, "real", "the square root; 0 for a < 0", None, True,
             forms=Forms("np.sqrt", "math.sqrt", "mp.sqrt(a)", "a >= 0", values="nonnegative")),
    Operator("abs", _1, "closed", "the absolute value", None, True, forms=Forms("np.abs", "abs", "abs(a)")),
    Operator("min", _2, "closed", "the smaller", None, True, forms=Forms("np.minimum", "min", "min(a, b)")),
    Operator("max", _2, "closed", "the larger", None, True, forms=Forms("np.maximum", "max", "max(a, b)")),
    Operator("floor", _1, "int", "the largest int that is at most a", None, True,
             forms=Forms("np.floor", "math.floor", "mp.floor(a)")),
    Operator("fact", _1, "closed", "gamma(a + 1) for a >= 0, else 1", None, True,
             forms=Forms(means="if a >= 0 then gamma(a + 1) else 1")),
    Operator("lt", _2, "bool", "a < b", "<", True),
    Operator("le", _2, "bool", "a <= b", "<=", True),
    Operator("eq", ("any", "any"), "bool", "a == b", "==", True),
    Operator("ne", ("any", "any"), "bool", "a != b", "!=", True),
    # A chain is one node so that extraction sees its printed size.
    Operator("lt_lt", _3, "bool", "a < b < c", "< <"),
    Operator("lt_le", _3, "bool", "a < b <= c", "< <="),
    Operator("le_lt", _3, "bool", "a <= b < c", "<= <"),
    Operator("le_le", _3, "bool", "a <= b <= c", "<= <="),
    Operator("and", ("bool", "bool"), "bool", "both", "and", True),
    Operator("or", ("bool", "bool"), "bool", "either", "or", True),
    Operator("not", ("bool",), "bool", "the opposite", "not", True),
    Operator("if", ("bool", "any", "any"), "structural", "b if a, else c", "if", True),
    Operator("bracket", ("bool",), "int", "1 if a, else 0", "[]"),
    Operator("pair", ("any", "any"), "structural", "the pair", "(,)", True),
    Operator("fst", ("pair",), "structural", "the first part", None, True),
    Operator("snd", ("pair",), "structural", "the second part", None, True),
    Operator("inl", ("any",), "structural", "the left case of a sum", None, True),
    Operator("inr", ("any",), "structural", "the right case of a sum", None, True),
    Operator("index", ("array", "int"), "structural", "a[b]; 0, false or empty outside the array", "a[]", True),
    Operator("len", ("array",), "int", "the number of elements", None, True),
    Operator("sort", ("array",), "structural", "the elements in rising order", None, True),
    Operator("previous", ("any",), "real", "in a step of `iterate`, the density before that step"),
    _common("erf", _1, "the error function", Forms("sc.erf", "math.erf", "mp.erf(a)")),
    _common("erfc", _1, "1 - erf(a)",
             Forms("sc.erfc", "math.erfc", "mp.erfc(a)", values="positive",
                   log="log_ndtr(-sqrt(2)*a) + ln(2)")),
    _common("atan", _1, "the inverse tangent", Forms("np.arctan", "math.atan", "mp.atan(a)")),
    _common("asin", _1, "the inverse sine; 0 for abs(a) > 1",
             Forms("np.arcsin", "math.asin", "mp.asin(a)", "-1 <= a and a <= 1")),
    _common("acos", _1, "the inverse cosine; 0 for abs(a) > 1",
            Forms("np.arccos", "math.acos", "mp.acos(a)", "-1 <= a and a <= 1", values="nonnegative")),
    _common("atan2", _2, "the angle of the point (b, a), above -pi and up to pi; 0 at the origin",
            Forms(means=QUADRANTS)),
    _common("sin", _1, "the sine", Forms("np.sin", "math.sin", "mp.sin(a)")),
    _common("cos", _1, "the cosine", Forms("np.cos", "math.cos", "mp.cos(a)")),
    _common("tan", _1, "the tangent; 0 at its poles", Forms("np.tan", "math.tan", "mp.tan(a)")),
    _common("sinh", _1, "the hyperbolic sine",
            Forms("np.sinh", "math.sinh", "mp.sinh(a)", log="abs(a) + logabs(expm1(-2*abs(a))/2)",
                  sign="if a < 0 then -1 else if a > 0 then 1 else 0")),
    _common("cosh", _1, "the hyperbolic cosine", Forms(means=OF_DRAWS["cosh"])),
    _common("tanh", _1, "the hyperbolic tangent", Forms("np.tanh", "math.tanh", "mp.tanh(a)")),
    Operator("round", _1, "int", "the nearest int; the even one of two", None, True,
             forms=Forms(means=OF_DRAWS["round"])),
    _special("erfinv", _1, "the inverse of erf; 0 for abs(a) >= 1",
             Forms("sc.erfinv", "", "inverse_erf(mp, a)", "-1 < a and a < 1")),
    _common("gamma", _1, "the gamma function; 0 at its poles",
             Forms("sc.gamma", "math.gamma", "mp.gamma(a)", _NO_POLE, log="gammaln(a)", sign=_GAMMA_SIGN)),
    _special("digamma", _1, "the derivative of ln(abs(gamma(a))); 0 at its poles",
             Forms("sc.digamma", "", "mp.digamma(a)", _NO_POLE)),
    _special("binom", _2, "gamma(a + 1) / (gamma(b + 1) * gamma(a - b + 1))",
             Forms(means="gamma(a + 1)/(gamma(b + 1)*gamma(a - b + 1))")),
    _special("gammainc", _2, "the regularised lower incomplete gamma; 0 unless a > 0, b >= 0",
             Forms("lower_gamma", "", "gamma_tail(mp, a, b, False)", "a > 0 and b > 0",
                   values="positive", log="log_gammainc(a, b)")),
    _special("gammaincc", _2, "the regularised upper incomplete gamma; 0 unless a > 0, b >= 0",
             Forms("upper_gamma", "", "gamma_tail(mp, a, b, True)", "a > 0 and b >= 0",
                   values="positive", log="log_gammaincc(a, b)")),
    _special("betainc", _3, "the regularised incomplete beta at c; 0 unless a, b > 0, 0 <= c <= 1",
             Forms("lower_beta", "", "beta_tail(mp, a, b, c)", _BETAINC,
                   values="positive", log="log_betainc(a, b, c)")),
    _special("besselk", _2, "the modified Bessel function K of order a; 0 for b <= 0",
             Forms("sc.kv", "", "bessel_k(mp, a, b)", "b > 0", values="positive", log="log_besselk(a, b)")),
    _special("besseli", _2, "the modified Bessel function I of order a; 0 for b < 0 or at a pole",
             Forms("sc.iv", "", "bessel_i(mp, a, b)", _BESSELI,
                   log="log_besseli(a, b)", sign="if a < 0 and besseli(a, b) < 0 then -1 else 1")),
    _special("expint", _1, "the exponential integral E1; 0 for a <= 0",
             Forms("sc.exp1", "", "mp.e1(a)", "a > 0", values="positive", log="log_expint(a)")),
    _special("expi", _1, "the exponential integral Ei; 0 at 0",
             Forms("sc.expi", "", "mp.ei(a)", "a != 0",
                   log="log_expi(a)", sign="if a > 0 and expi(min(a, 1)) > 0 then 1 else -1")),
    _special("hyp0f1", _2, "the hypergeometric function 0F1(; a; b); 0 if a is 0, -1, ...",
             _own("hyp0f1", 2, _NO_POLE, "a > 0 and b >= 0")),
    _special("hyp1f1", _3, "Kummer's function 1F1(a; b; c); 0 if b is 0, -1, ...",
             _own("hyp1f1", 3, _HYP1F1, "b > 0 and (a >= 0 and c >= 0 or a <= b and c <= 0)")),
    _special("hyp2f1", _4, "Gauss's function 2F1(a, b; c; d); 0 if c is 0, -1, ... or it has no real value",
             Forms(means="hyp2f1c(a, b, c, 1 - d)")),
    _special("hyp1f2", _4, "the hypergeometric function 1F2(a; b, c; d); 0 if b or c is 0, -1, ...",
             _own("hyp1f2", 4, _HYP1F2, "min(min(a, b), c) > 0 and d >= 0")),
    _special("hyp2f2", _1 * 5, "the hypergeometric function 2F2(a, b; c, d; e); 0 if c or d is 0, -1, ...",
             _own("hyp2f2", 5, _HYP2F2, "min(min(a, b), min(c, d)) > 0 and e >= 0")),
    _special("hyp3f2", _1 * 6, "the series 3F2(a, b, c; d, e; f); 0 if d or e is 0, -1, ..., or it diverges",
             _own("hyp3f2", 6, _HYP3F2, "min(min(min(a, b), c), min(d, e)) > 0 and f >= 0")),
    _special("hyperu", _3, "Tricomi's function U(a, b, c); 0 for c <= 0",
             _own("hyperu", 3, "c > 0", "a >= 0 or a + 1 >= b")),
    _special("owens_t", _2, "Owen's function T(a, b)",
             Forms("value_owens_t", "", "owens_t(mp, a, b)", "b != 0",
                   log="log_owens_t(a, b)", sign="if b < 0 then -1 else 1")),
    _special("voigt", _3, "the density at a of Gaussian(0, b) + Cauchy(0, c); 0 unless b, c > 0",
             _own("voigt", 3, _VOIGT)),
    _special("irwinhall", _2, "the density at b of a sum of a uniforms on (0, 1); 0 unless a is whole",
             _own("irwinhall", 2, _IRWIN_HALL)),
    _logarithmic("logabs", _1, "ln(abs(a)); -inf at 0", Forms("log_abs", "", "mp.log(abs(a))")),
    _logarithmic("logbracket", ("bool",), "0 if a, else -inf", Forms(means=f"if a then 0 else {_LOG_0}")),
    _logarithmic("logpow", _2, "logabs(x ^ b) for x = exp(a); that is a * b unless a = -inf",
                 Forms("np.multiply", "", "a * b", f"a > {_LOG_0}", f"if b == 0 then 0 else {_LOG_0}")),
    _logarithmic("xlogy", _2, "logabs(b ^ a)",
                 Forms(means="logbracket(b >= 0 or floor(a) == a) + logpow(logabs(b), a)")),
    _logarithmic("logaddexp", _2, "logabs(exp(a) + exp(b))",
                 Forms("log_add_exp", "",
                       "max(a, b) + (mp.log1p(mp.exp(-abs(a - b))) if abs(a - b) < mp.prec**2 else 0)")),
    _logarithmic("logdiffexp", _2, "logabs(exp(a) - exp(b))",
                 Forms(means=f"if max(a, b) > {_LOG_0} then max(a, b) + logabs(expm1(-abs(a - b))) "
                             f"else {_LOG_0}")),
    _logarithmic("logcombine", _3, "logaddexp(a, b) if c >= 0, else logdiffexp(a, b)",
                 Forms(means="if c >= 0 then logaddexp(a, b) else logdiffexp(a, b)")),
    _logarithmic("log1p", _1, "logabs(1 + a)",
                 Forms("np.log1p", "math.log1p", "mp.log1p(a)", "a > -1", "logabs(1 + a)")),
    _logarithmic("expm1", _1, "exp(a) - 1", Forms("np.expm1", "math.expm1", "mp.expm1(a)")),
    _logarithmic("gammaln", _1, "logabs(gamma(a))",
                 Forms("sc.gammaln", "math.lgamma", "mp.loggamma(a).real", _NO_POLE, _LOG_0)),
    _logarithmic("log_rising", _2, "gammaln(a + b) - gammaln(a); 0 unless a, b > 0",
                 Forms("log_rising", "", "mp.log(mp.rf(a, b))", "a > 0 and b > 0")),
    _logarithmic("log_ndtr", _1, "logabs(erfc(-a / sqrt(2)) / 2)",
                 Forms("sc.log_ndtr", "", "mp.log(mp.ncdf(a)) if a < 0 else mp.log1p(-mp.ncdf(-a))")),
    _logarithmic("log_erf_diff", _2, "logabs(erf(a) - erf(b))", Forms(means="logabs(erf(a) - erf(b))")),
    _logarithmic("erfcx", _1, "exp(a^2) * erfc(a)",
                 Forms("sc.erfcx", "", "scaled_erfc(mp, a)", values="positive")),
    _logarithmic("share", _2, "exp(a)/(exp(a) + exp(b)), the slope of logaddexp in a; 0 for a = -inf",
                 Forms("log_share", "", "mp.sigmoid(a - b) if abs(a - b) < mp.prec**2 else mp.mpf(a > b)",
                       f"a > {_LOG_0}", values="nonnegative")),
    _logarithmic("mills", _1, "the slope of log_ndtr",
                 Forms("mills", "", "mills_ratio(mp, a)", values="nonnegative")),
    _logarithmic("mills_excess", _1, "mills(a) + a",
                 Forms("mills_excess", "", "mills_ratio(mp, a, a)", values="nonnegative")),
    _logarithmic("log_gammainc", _2, "logabs(gammainc(a, b))",
                 Forms("log_lower_gamma", "", "mp.log(gamma_tail(mp, a, b, False))", "a > 0 and b > 0", _LOG_0)),
    _logarithmic("log_gammaincc", _2, "logabs(gammaincc(a, b))",
                 Forms("log_upper_gamma", "", "mp.log(gamma_tail(mp, a, b, True))", "a > 0 and b >= 0", _LOG_0)),
    _logarithmic("log_betainc", _3, "logabs(betainc(a, b, c))",
                 Forms("log_lower_beta", "", "mp.log(beta_tail(mp, a, b, c))", _BETAINC, _LOG_0)),
    _logarithmic("log_expint", _1, "logabs(expint(a))",
                 Forms("log_e1", "", "mp.log(mp.e1(a))", "a > 0", _LOG_0)),
    _logarithmic("log_besselk", _2, "logabs(besselk(a, b))",
                 Forms("log_bessel_k", "", "mp.log(bessel_k(mp, a, b))", "b > 0", _LOG_0)),
    _logarithmic("log_besseli", _2, "logabs(besseli(a, b))",
                 Forms("log_bessel_i", "", "mp.log(abs(bessel_i(mp, a, b)))", _BESSELI, _LOG_0)),
    _logarithmic("log_expi", _1, "logabs(expi(a))",
                 Forms("log_ei", "", "mp.log(abs(mp.ei(a)))", "a != 0", _LOG_0)),
    _logarithmic("hyp2f1c", _4, "hyp2f1(a, b, c, 1 - d)",
                 _own("hyp2f1c", 4, _HYP2F1C,
                      "c > 0 and d > 0 and (0 <= a and a <= c or 0 <= b and (b <= c or 0 <= a and d <= 1))")),
    _logarithmic("log_hyp2f1", _4, "logabs(hyp2f1(a, b, c, d))", Forms(means="log_hyp2f1c(a, b, c, 1 - d)")),
    _own_logarithm("hyp0f1", 2, _NO_POLE),
    _own_logarithm("hyp1f1", 3, _HYP1F1),
    _own_logarithm("hyp2f1c", 4, _HYP2F1C),
    _own_logarithm("hyperu", 3, "c > 0"),
    _own_logarithm("owens_t", 2, "b != 0"),
    _own_logarithm("voigt", 3, _VOIGT),
    _own_logarithm("irwinhall", 2, _IRWIN_HALL),
    *(_own_slope("hyp0f1", 2, _NO_POLE, n) for n in (1, 2)),
    *(_own_slope("hyp1f1", 3, _HYP1F1, n) for n in (1, 2, 3)),
    *(_own_slope("hyp2f1c", 4, _HYP2F1C, n) for n in (1, 2, 3)),
    _own_slope("hyp2f1c", 4, _HYP2F1C.replace("a + b < c", "a + b + 1 < c"), 4),  # a pole at d = 0 otherwise
    *(_own_slope("hyperu", 3, "c > 0", n) for n in (1, 2, 3)),
    *(_own_logarithm(*function) for function in _GENERALISED),
    *(_own_slope(name, count, domain, n) for name, count, domain in _GENERALISED for n in range(1, count)),
    *(_own_slope("voigt", 3, _VOIGT, n) for n in (1, 2, 3)),
    *(_own_slope("irwinhall", 2, _IRWIN_HALL, n) for n in (1, 2)),
)}
# fmt: on

LOGARITHMIC = tuple(name for name, operator in OPERATORS.items() if operator.log_space)
# The functions that pdfc computes itself, with their logarithms and slopes. They are slow in high precision.
HIGHER = tuple(
    name for name in OPERATORS if any(family in name for family in ("hyp", "owens", "voigt", "irwin"))
)

CHAINS = {"lt_lt": ("lt", "lt"), "lt_le": ("lt", "le"), "le_lt": ("le", "lt"), "le_le": ("le", "le")}

# Conditions of rules that are about a term, not about its value, with their numbers of arguments.
PREDICATES = {
    "integer": 1,  # is a whole number at every point
    "number": 1,  # is a rational literal
    "free_of": 2,  # the first does not depend on the variable that is the second
    "distinct": 2,  # are two different variables
}
