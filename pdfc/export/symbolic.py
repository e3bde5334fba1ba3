"""A term as a SymPy expression with the same values. A `Piecewise` keeps each operator total."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import sympy

from pdfc.errors import UnsupportedError
from pdfc.numeric.build import all_of, conjuncts, forms_of, instance
from pdfc.numeric.codegen.standalone import leaf_names
from pdfc.numeric.data.lowering import lowered, needs_writing_out
from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.stack import deep_recursion
from pdfc.terms.arrays import at_least_zero, count_of, element
from pdfc.terms.declared import unfolded
from pdfc.terms.names import NameSupply
from pdfc.terms.printer import listed_elements
from pdfc.terms.terms import INF, NEG_INF, ONE, TRUE, ZERO, Term, factors_of, make, product
from pdfc.terms.types import BOOL, INT

_MAX_TERMS, _QUIET_TERMS = 5000, 30  # of a sum: in all, and negligible ones in a row that end it


class root(sympy.Function):  # type: ignore[misc]
    """`root(Lambda(x, f), low, high)`: where f, monotone between the bounds, is 0. `evalf` finds it."""

    is_commutative = True

    def _eval_evalf(self, prec: int) -> Any:
        if self.free_symbols:
            return None
        f, digits = self.args[0], prec // 3 + 10
        low, high = (sympy.Min(sympy.Max(end, -1e100), 1e100).evalf(digits) for end in self.args[1:])
        inset = (high - low) / 10 ** (digits + 100)
        rises = bool(f(high - inset).evalf(digits) > f(low + inset).evalf(digits))
        ends = low, high
        for _ in range(prec + 700):
            middle = (low + high) / 2
            low, high = (low, middle) if bool(f(middle).evalf(digits) > 0) == rises else (middle, high)
            if high - low < abs(middle) / 2 ** (prec + 4):
                break
        return sympy.S.Zero if low == ends[0] or high == ends[1] else sympy.Float(middle, precision=prec)


class Sum(sympy.Sum):  # type: ignore[misc]
    """SymPy's own `evalf` stops at the first small term, even before the peak. This one goes on past it."""

    def _eval_evalf(self, prec: int) -> Any:
        *inner, (k, low, high) = self.limits
        if self.free_symbols:
            return None
        body = Sum(self.function, *inner) if inner else self.function
        start = low if low.is_finite else high if high.is_finite else 0
        total, negligible = sympy.S.Zero, 0
        for distance in range(_MAX_TERMS):
            places = [at for at in {start + distance, start - distance} if low <= at <= high]
            terms = [body.subs(k, at).evalf(prec // 3 + 10) for at in places]
            if not all(term.is_Number and term.is_finite for term in terms):
                return None
            total += sum(terms)
            negligible = negligible + 1 if sum(map(abs, terms)) < abs(total) / 2 ** (prec + 10) else 0
            if not places or negligible == _QUIET_TERMS:
                return sympy.Float(total, precision=prec)
        return None


class where(sympy.Function):  # type: ignore[misc]
    """`where(c, a, b)`: a if c, else b. SymPy would move a `Piecewise` out of the sum that binds its index."""

    is_commutative = True

    @classmethod
    def eval(cls, condition: Any, yes: Any, no: Any) -> Any:
        return yes if condition is sympy.true else no if condition is sympy.false else None


def _as_where(*cases: Any) -> Any:
    result = sympy.S.Zero
    for value, condition in reversed(cases):
        result = where(condition, value, result)
    return result


def _owens_t(h: Any, a: Any) -> Any:
    t = sympy.Dummy("t")
    area = sympy.Integral(sympy.exp(-((h * t) ** 2) / 2) / (1 + t**2), (t, 0, a))
    return sympy.exp(-(h**2) / 2) * area / (2 * sympy.pi)


def _voigt(x: Any, sd: Any, width: Any) -> Any:
    w = (width + sympy.I * x) / (sd * sympy.sqrt(2))
    return sympy.re(sympy.exp(w**2) * sympy.erfc(w), evaluate=False) / (sd * sympy.sqrt(2 * sympy.pi))


def _irwin_hall(n: Any, x: Any) -> Any:
    k = sympy.Dummy("k", integer=True)
    terms = (-1) ** k * sympy.binomial(n, k) * (x - k) ** (n - 1)
    return sympy.Sum(terms, (k, 0, sympy.floor(x))) / sympy.factorial(n - 1)


_OPERATORS: dict[str, Callable[..., Any]] = {
    "true": lambda: sympy.true,
    "false": lambda: sympy.false,
    "pi": lambda: sympy.pi,
    "inf": lambda: sympy.oo,
    "add": sympy.Add,
    "sub": lambda a, b: a - b,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "power": sympy.Pow,
    "exp": sympy.exp,
    "ln": sympy.log,
    "sqrt": sympy.sqrt,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "floor": sympy.floor,
    "lt": sympy.Lt,
    "le": sympy.Le,
    "eq": sympy.Eq,
    "and": sympy.And,
    "or": sympy.Or,
    "not": sympy.Not,
    "erf": sympy.erf,
    "erfc": sympy.erfc,
    "atan": sympy.atan,
    "asin": sympy.asin,
    **{op: getattr(sympy, op) for op in ("acos", "sin", "cos", "tan", "sinh", "tanh", "erfinv")},
    "gamma": sympy.gamma,
    "digamma": sympy.digamma,
    "gammainc": lambda a, b: sympy.lowergamma(a, b) / sympy.gamma(a),
    "gammaincc": lambda a, b: sympy.uppergamma(a, b) / sympy.gamma(a),
    "betainc": lambda a, b, c: sympy.betainc_regularized(a, b, 0, c),
    "besselk": sympy.besselk,
    "besseli": sympy.besseli,
    "expint": sympy.E1,
    "expi": sympy.Ei,
    **dict.fromkeys(("hyp1f2", "hyp2f2", "hyp3f2"), lambda *a: sympy.hyper(a[:-3], a[-3:-1], a[-1])),
    "hyp0f1": lambda b, x: sympy.hyper([], [b], x),
    "hyp1f1": lambda a, b, x: sympy.hyper([a], [b], x),
    "hyp2f1c": lambda a, b, c, y: sympy.hyper([a, b], [c], 1 - y),
    "hyperu": lambda a, b, x: x**-a * sympy.hyper([a, a - b + 1], [], -1 / x),
    "owens_t": _owens_t,
    "voigt": _voigt,
    "irwinhall": _irwin_hall,
}


def to_sympy(term: Term, inputs: Sequence[Term]) -> Any:
    """A pair or a sum among the inputs becomes one symbol for each part, as in `to_python`."""
    with deep_recursion():
        if needs_writing_out(term):
            raise UnsupportedError("SymPy has no counterpart of `iterate`, or of an integral over an array.")
        scalar, variables = lowered(unfolded(term), inputs)
        names = NameSupply(wanted={x.value for x in inputs})
        taken = [
            names.take(name) if name == x.value else names.invent(name)
            for x in inputs
            for name in leaf_names(x.value, x.type)
        ]
        symbols = dict(zip(variables, map(sympy.Symbol, taken), strict=True))
        # The term counts on its ints being whole, and a plain symbol may stand for any number.
        whole = [sympy.Eq(symbols[x], sympy.floor(symbols[x])) for x in variables if x.type == INT]
        return _only_where(sympy.And(*whole), _Converter(symbols, names).convert(scalar, Facts()))


def _only_where(condition: Any, value: Any) -> Any:
    if condition is sympy.true:
        return value
    if isinstance(value, sympy.Piecewise) and len(value.args) == 2 and value.args[1] == (0, True):
        value, guard = value.args[0]
        condition = sympy.And(guard, condition)
    return _cases(value, condition)


def _cases(value: Any, condition: Any, otherwise: Any = 0) -> Any:
    return sympy.Piecewise((value, condition), (otherwise, True))


class _Converter:
    def __init__(self, symbols: dict[Term, Any], names: NameSupply) -> None:
        self._symbols, self._names = symbols, names
        self._done: dict[tuple[Term, Facts], Any] = {}

    def convert(self, term: Term, facts: Facts) -> Any:
        if (term, facts) not in self._done:
            self._done[term, facts] = self._convert(term, facts)
        return self._done[term, facts]

    def _convert(self, term: Term, facts: Facts) -> Any:
        op, args = term.op, term.args
        match op:
            case "num":
                return sympy.Rational(term.value.numerator, term.value.denominator)
            case "var":
                return self._symbols[term]
            case "if":
                return self._choice(args[0], args[1], args[2], facts)
            case "integral" | "sum" | "root":
                return self._binder(term, facts)
            case "index" | "len":
                return self._of_array(term, facts)
            case "tally" | "product" | "mean" | "all":
                return self._reduction(term, facts)
            case "fst" | "snd":
                raise UnsupportedError(
                    f"SymPy has no counterpart of {'`loop`' if term.uses('loop') else 'an array of tuples'}."
                )
            case "eq" if args[0].type == BOOL:
                return sympy.Equivalent(*[self.convert(arg, facts) for arg in args])
            case "bracket" | "mul" | "div" | "neg":
                conditions, rest = _split_guards(term)
                if conditions:
                    guard = all_of(conditions)
                    inside = self.convert(rest, assuming(guard, facts) or facts)
                    return _cases(inside, self.convert(guard, facts))
                if op == "mul":
                    return sympy.Mul(*[self.convert(factor, facts) for factor in factors_of(term)])
            case "fact" if args[0].type == INT and facts.decide(instance("a >= 0", args)):
                return sympy.factorial(self.convert(args[0], facts))
            case "binom" if facts.decide(instance("a >= b and b >= 0", args)):
                return sympy.binomial(*[self.convert(arg, facts) for arg in args])
            case "cosh":
                return sympy.cosh(self.convert(args[0], facts))
        forms = forms_of(op)
        if forms and forms.means:
            return self.convert(instance(forms.means, args), facts)
        if op == "ne":
            return sympy.Not(self.convert(make("eq", *args), facts))
        if op not in _OPERATORS:
            raise UnsupportedError(f"SymPy has no counterpart of `{op}`.")
        holds = facts.decide(domain := instance(forms.domain, args)) if forms else True
        if forms and holds is False:
            return self.convert(instance(forms.outside, args), facts)
        value = _OPERATORS[op](*[self.convert(arg, facts) for arg in args])
        if holds or not forms:
            return value
        outside = self.convert(instance(forms.outside, args), facts)
        return _cases(value, self.convert(_undecided(domain, facts), facts), outside)

    def _choice(self, condition: Term, yes: Term, no: Term, facts: Facts) -> Any:
        if (known := facts.decide(condition)) is not None:
            return self.convert(yes if known else no, facts)
        first = self.convert(yes, assuming(condition, facts) or facts)
        second = self.convert(no, assuming(condition, facts, False) or facts)
        test = self.convert(condition, facts)
        return sympy.ITE(test, first, second) if yes.type == BOOL else _cases(first, test, second)

    def _of_array(self, term: Term, facts: Facts) -> Any:
        """`y[j, i]` for an element, with a bool as 0 or 1. The lengths are `len_y` and `len_y[j]`."""
        array, indices = term.args[0], list(term.args[1:])
        if indices and indices[0].op != "num" and (elements := listed_elements(array)):
            place = self.convert(indices[0], facts)
            cases = [(self.convert(part, facts), sympy.Eq(place, at)) for at, part in enumerate(elements)]
            if term.type.numeric:
                return sympy.Piecewise(*cases, (0, True))
            return sympy.Or(*[sympy.And(*case) for case in cases])
        if array.op in ("array", "if"):
            return self.convert(
                element(array, *indices) if indices else at_least_zero(count_of(array)), facts
            )
        while array.op == "index":
            array, indices = array.args[0], [array.args[1], *indices]
        if array.op != "var":
            raise UnsupportedError(
                f"SymPy has no counterpart of `{'loop' if array.uses('loop') else array.op}`."
            )
        name = self._symbols[array].name
        if term.op == "len":
            name = f"len_{name}"
        if not indices:
            return sympy.Symbol(name)
        found = sympy.IndexedBase(name)[tuple([self.convert(index, facts) for index in indices])]
        return sympy.Ne(found, 0) if term.type == BOOL else found

    def _reduction(self, term: Term, facts: Facts) -> Any:
        i, low, high, body = term.args
        if i not in self._symbols:
            self._symbols[i] = sympy.Symbol(self._names.invent("i"), integer=True)
        start, stop = self.convert(low, facts), self.convert(high, facts)
        # SymPy gives a reversed range a negative weight.
        if not (low is ZERO and high.op == "sub" and high.args[0].op == "len" and high.args[1] is ONE):
            stop = sympy.Max(stop, start - 1)
        inner = self.convert(make("bracket", body) if term.op == "all" else body, facts)
        gather = sympy.Sum if term.op in ("tally", "mean") else sympy.Product
        whole = gather(inner.replace(sympy.Piecewise, _as_where), (self._symbols[i], start, stop))
        if term.op == "mean":
            return whole / sympy.Max(stop - start + 1, 1)
        return sympy.Eq(whole, 1) if term.op == "all" else whole

    def _binder(self, term: Term, facts: Facts) -> Any:
        x, low, high, body = term.args
        if x not in self._symbols:
            self._symbols[x] = sympy.Symbol(self._names.invent("k" if term.op == "sum" else "x"))
        symbol, start, stop = (self.convert(part, facts) for part in (x, low, high))
        order = "le" if term.op == "sum" else "lt"
        within = [make(order, *pair) for pair in ((low, x), (x, high)) if not {INF, NEG_INF} & {*pair}]
        inner = self.convert(body, assuming(all_of(within), facts) or facts)
        if term.op == "root":
            return root(sympy.Lambda(symbol, inner), start, stop)
        if term.op == "sum":
            start = start if low.type == INT else sympy.ceiling(start)
            stop = stop if high.type == INT else sympy.floor(stop)
        whole = (Sum if term.op == "sum" else sympy.Integral)(inner, (symbol, start, stop))
        # SymPy gives a reversed range a negative weight.
        return (
            whole if len(within) < 2 or facts.decide(make("le", low, high)) else _cases(whole, start <= stop)
        )


def _split_guards(term: Term) -> tuple[list[Term], Term]:
    """The conditions of the brackets that multiply the term, and the term without them."""
    if term.op in ("div", "neg"):
        conditions, rest = _split_guards(term.args[0])
        return conditions, term.with_args([rest, *term.args[1:]])
    if term.op not in ("mul", "bracket"):
        return [], term
    brackets = [factor.args[0] for factor in factors_of(term) if factor.op == "bracket"]
    others = [_split_guards(factor) for factor in factors_of(term) if factor.op not in ("bracket", "mul")]
    shared = [factor for factor in factors_of(term) if factor.op == "mul"]
    return [*brackets, *(c for found, _ in others for c in found)], product(
        [*(r for _, r in others), *shared]
    )


def _undecided(condition: Term, facts: Facts) -> Term:
    """Without the parts that the facts settle."""
    if condition.op == "or":
        left = [_undecided(arg, facts) for arg in condition.args if facts.decide(arg) is not False]
        return make("or", *left) if len(left) > 1 else left[0] if left else condition
    parts = [part for part in conjuncts(condition) if not facts.decide(part)]
    return all_of(_undecided(part, facts) if part.op == "or" else part for part in parts) if parts else TRUE
