"""Translates the scalar forms of a term into calls of an array library."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction
from functools import partial
from typing import Any

from pdfc.bridges.functions import FUNCTIONS, erfcx_gap, log_erf_diff
from pdfc.bridges.library import Array, Library, Number, Wide
from pdfc.bridges.rows import Row
from pdfc.bridges.wide import Arithmetic, is_known, parts
from pdfc.numeric.build import collected, factors, forms_of, instance, linear_parts, minus, negative, to_float
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import ONE, TRUE, ZERO, Term, make

_CONSTANTS = {"true": True, "false": False, "unit": (), "pi": math.pi, "inf": math.inf}
_GROWING = tuple(name for name, entry in OPERATORS.items() if entry.forms and entry.forms.log)
_LONG_PRODUCT = 24  # levels, beyond which a product of ordinary numbers may leave the range of floats
_INSIDE = 0.5  # of the domain of every function
_NEAR = 4  # units in the last place, as in `pdfc.numeric.special.near`
_NEAR_A_SUM = 32  # the libraries' sums are not compensated


class Need(IntEnum):
    """How much of the range beyond floats the user of a number can make use of."""

    PLAIN = 0  # none: it adds the number up, or passes it to a function
    FACTOR = 1  # what other factors bring back into range
    LOGARITHM = 2  # all


@dataclass
class Scope:
    """The values of variables, the ranges of those that count, and the subterms that are done."""

    values: dict[Term, Any]
    spans: dict[Term, tuple[float, float]] = field(default_factory=dict)
    done: dict[tuple[Term, Need], Any] = field(default_factory=dict)

    def inner(self, values: dict[Term, Any], spans: dict[Term, tuple[float, float]] | None = None) -> Scope:
        return Scope(self.values | values, self.spans | (spans or {}), dict(self.done))


class ScalarTranslator:
    """For a term as `formulas.py` prepares it. `points` has a bit for each variable that may be huge or tiny."""

    def __init__(self, library: Library, points: int) -> None:
        self.lib, self.numbers, self._points = library, Arithmetic(library), points

    def plain(self, term: Term, scope: Scope) -> Array:
        return self.numbers.plain(self.value(term, scope))

    def value(self, term: Term, scope: Scope, need: Need = Need.PLAIN) -> Any:
        if term.op == "var":
            return self.variable(term, scope)
        if not term.args:
            return self._number(term.value) if term.op == "num" else _CONSTANTS[term.op]
        form = getattr(self, f"_{term.op}", None)
        key = term, need if self.heeds_need(term) else Need.PLAIN
        if key not in scope.done:
            scope.done[key] = (form or self._function)(term, scope, need)
        return scope.done[key]

    def _number(self, value: Fraction) -> Number:
        size = math.log(abs(value.numerator) or 1) - math.log(value.denominator)
        return (
            to_float(value) if abs(size) < self.lib.max_exponent else Wide(1.0 if value > 0 else -1.0, size)
        )

    def variable(self, term: Term, scope: Scope) -> Any:
        return scope.values[term]

    def heeds_need(self, term: Term) -> bool:
        return term.op in (
            "add",
            "sub",
            "neg",
            "mul",
            "div",
            "power",
            "sqrt",
            "abs",
            "if",
            "within",
            "min",
            "max",
        )

    def select(self, condition: Array, a: Any, b: Any) -> Any:
        if isinstance(a, Row):
            capacity = max(a.capacity, b.capacity) if is_known(a.capacity, b.capacity) else None
            if capacity is None:
                raise self.lib.refusal("a choice between arrays")
            elements = [partial(self.element, row) for row in (a, b) if row.capacity]
            length = self.lib.where(condition, a.length, b.length)
            return Row(length, capacity, lambda at: self.select(condition, elements[0](at), elements[-1](at)))
        if type(a) is tuple:
            return tuple([self.select(condition, p, q) for p, q in zip(a, b, strict=True)])
        return self.numbers.select(condition, a, b)

    def element(self, row: Row, at: Array) -> Any:
        """At any index, with any value where that is out of range."""
        return row.at(self.lib.whole(self.lib.maximum(self.lib.minimum(at, row.capacity - 1), 0.0)))

    def _if(self, term: Term, scope: Scope, need: Need) -> Any:
        condition = self.value(term.args[0], scope)
        if isinstance(condition, bool):
            return self.value(term.args[1 if condition else 2], scope, need)
        return self.select(condition, *[self.value(arg, scope, need) for arg in term.args[1:]])

    def _within(self, term: Term, scope: Scope, need: Need) -> Number:
        """Each function looks after its own domain, but `ln` alone is -inf at 0."""
        condition, function, outside = term.args
        if function.op != "ln":
            return self.value(function, scope, need)
        logarithm = self.value(function, scope)
        is_inside = self.lib.either(self.value(condition, scope), self.lib.isnan(logarithm))
        return self.lib.where(is_inside, logarithm, self.plain(outside, scope))

    def _pair(self, term: Term, scope: Scope, need: Need) -> Any:
        return tuple([self.value(arg, scope, Need.FACTOR) for arg in term.args])

    def _fst(self, term: Term, scope: Scope, need: Need) -> Any:
        return self.value(term.args[0], scope)[term.op == "snd"]

    _snd = _fst

    def _and(self, term: Term, scope: Scope, need: Need) -> Array:
        return self.lib.both(*[self.value(arg, scope) for arg in term.args])

    def _or(self, term: Term, scope: Scope, need: Need) -> Array:
        return self.lib.either(*[self.value(arg, scope) for arg in term.args])

    def _not(self, term: Term, scope: Scope, need: Need) -> Array:
        a = self.value(term.args[0], scope)
        return not a if isinstance(a, bool) else ~a

    def _compared(self, term: Term, scope: Scope) -> tuple[Array, Array]:
        """Two plain numbers that compare as the operands do."""
        need = Need.FACTOR if ZERO in term.args or term.uses(*_GROWING) else Need.PLAIN
        a, b = self.numbers.aligned(*[self.value(arg, scope, need) for arg in term.args])
        return (a, b) if is_known(a, b) else (self.lib.real(a), self.lib.real(b))

    def _lt(self, term: Term, scope: Scope, need: Need) -> Array:
        a, b = self._compared(term, scope)
        return a < b if term.op == "lt" else a <= b

    _le = _lt

    def _eq(self, term: Term, scope: Scope, need: Need) -> Array:
        a, b = self._compared(term, scope)
        return a == b if is_known(a, b) else self.lib.equal(a, b)

    def _ne(self, term: Term, scope: Scope, need: Need) -> Array:
        return self.value(make("not", make("eq", *term.args)), scope)

    def _near(self, term: Term, scope: Scope, need: Need) -> Array:
        lib, (a, b) = self.lib, self._compared(term, scope)
        slack = (_NEAR_A_SUM if term.uses("tally", "mean") else _NEAR) * lib.epsilon
        return lib.equal(a, b) | (lib.abs(a - b) < lib.abs(b) * slack)

    def _add(self, term: Term, scope: Scope, need: Need) -> Number:
        a, b = (self.value(arg, scope, need) if need else self.plain(arg, scope) for arg in term.args)
        total = self.numbers.add(a, b if term.op == "add" else self.numbers.negative(b))
        if ends := erfcx_ends(term):
            p, q, fall = (self.lib.real(self.plain(end, scope)) for end in ends)
            return erfcx_gap(self.lib, p, q, fall, self.numbers.plain(total))
        return total

    _sub = _add

    def _neg(self, term: Term, scope: Scope, need: Need) -> Number:
        return self.numbers.negative(self.value(term.args[0], scope, need))

    def _abs(self, term: Term, scope: Scope, need: Need) -> Number:
        return self.numbers.absolute(self.value(term.args[0], scope, need))

    def _min(self, term: Term, scope: Scope, need: Need) -> Number:
        a, b = (self.value(arg, scope, need) for arg in term.args)
        if is_known(a, b):
            return min(a, b) if term.op == "min" else max(a, b)
        if not isinstance(a, Wide) and not isinstance(b, Wide):
            return (self.lib.minimum if term.op == "min" else self.lib.maximum)(a, b)
        p, q = self.numbers.aligned(a, b)
        return self.select(self.lib.isnan(p) | (p < q if term.op == "min" else p > q), a, b)

    _max = _min

    def _factor(self, factor: Term, whole: Term, scope: Scope, need: Need) -> Number:
        """Ints and their powers stay exact, where nothing needs more range."""
        is_multiple = whole.op in ("mul", "div") and any(arg.op == "num" for arg in whole.args)
        if is_multiple or (not need and not whole.uses(*_GROWING) and _counts(whole)):
            return self.value(factor, scope, need)
        found = self.value(factor, scope, max(need, Need.FACTOR))
        is_extreme = factor.depth > _LONG_PRODUCT or (
            factor.mask & self._points and whole.op != "sqrt" and not isinstance(found, Wide)
        )
        return self.numbers.centred(found) if need == Need.LOGARITHM and is_extreme else found

    def _mul(self, term: Term, scope: Scope, need: Need) -> Number:
        operation = self.numbers.times if term.op == "mul" else self.numbers.over
        return operation(*[self._factor(arg, term, scope, need) for arg in term.args])

    _div = _mul

    def _sqrt(self, term: Term, scope: Scope, need: Need) -> Number:
        return self.numbers.sqrt(self._factor(term.args[0], term, scope, need))

    def _power(self, term: Term, scope: Scope, need: Need) -> Number:
        base, exponent = self._factor(term.args[0], term, scope, need), self.plain(term.args[1], scope)
        return self.numbers.power(base, exponent, wide=need != Need.PLAIN)

    def _floor(self, term: Term, scope: Scope, need: Need) -> Array:
        a = self.plain(term.args[0], scope)
        return a // 1 if is_known(a) and math.isfinite(a) else self.lib.floor(a)

    def _exp(self, term: Term, scope: Scope, need: Need) -> Number:
        return Wide(1.0, self.plain(term.args[0], scope))

    def _logabs(self, term: Term, scope: Scope, need: Need) -> Array:
        [a] = term.args
        if a.op == "sub" and ONE in a.args:
            return self.value(make("log1p", make("neg", a.args[a.args[0] is ONE])), scope)
        return self.numbers.log(self.value(a, scope, Need.LOGARITHM))

    _ln = _logabs

    def _log1p(self, term: Term, scope: Scope, need: Need) -> Array:
        lib, a = self.lib, self.value(term.args[0], scope, Need.LOGARITHM)
        plain = self.numbers.plain(a)
        is_small = lib.abs(plain) < 0.5
        large = self.numbers.log(self.numbers.add(1.0, a))
        return lib.where(is_small, lib.log1p(lib.where(is_small, plain, 0.0)), large)

    def _logpow(self, term: Term, scope: Scope, need: Need) -> Array:
        lib, (a, b) = self.lib, (self.plain(arg, scope) for arg in term.args)
        of_zero = lib.where(self.numbers.is_zero(b), 0.0, -math.inf)
        is_zero = a <= -math.inf
        return lib.where(is_zero, of_zero, self.numbers.times(lib.where(is_zero, 0.0, a), b))

    def _logaddexp(self, term: Term, scope: Scope, need: Need) -> Array:
        return self.numbers.log(self._antilog(term, scope))

    def _antilog(self, term: Term, scope: Scope) -> Number:
        """`exp(term)`. A weight stays a factor, because its logarithm has no slope to give where it is 0."""
        key = make("antilog", term), Need.PLAIN
        if key not in scope.done:
            scope.done[key] = self._new_antilog(term, scope)
        return scope.done[key]

    def _new_antilog(self, term: Term, scope: Scope) -> Number:
        numbers, args = self.numbers, term.args
        if term.op in ("add", "logaddexp"):
            operation = numbers.times if term.op == "add" else numbers.add
            found = operation(*[self._antilog(arg, scope) for arg in args])
            return numbers.centred(found) if term.depth > _LONG_PRODUCT else found
        if term.op == "if":
            return self.select(self.value(args[0], scope), *[self._antilog(arg, scope) for arg in args[1:]])
        if term.op == "within" and args[1].op == "log1p":
            return self._antilog(args[1], scope)
        if term.op in ("ln", "logabs", "log1p") and not term.mask & self._points:
            weight = self.value(args[0], scope, Need.LOGARITHM)
            weight = numbers.add(1.0, weight) if term.op == "log1p" else weight
            return numbers.centred(self.select(parts(weight)[0] < 0, numbers.negative(weight), weight))
        logarithm = self.plain(term, scope)
        return 0.0 if is_known(logarithm) and logarithm == -math.inf else Wide(1.0, logarithm)

    def _logdiffexp(self, term: Term, scope: Scope, need: Need) -> Array:
        lib, (a, b) = self.lib, (self.plain(arg, scope) for arg in term.args[:2])
        larger, is_alone = lib.maximum(a, b), lib.minimum(a, b) <= -math.inf
        gap = lib.where(is_alone, 1.0, self.plain(difference(*term.args[:2]), scope))
        rest = self.numbers.log(lib.expm1(-self.numbers.absolute(gap)))
        return larger + lib.where(is_alone, 0.0, rest)

    def _log_erf_diff(self, term: Term, scope: Scope, need: Need) -> Array:
        operands = (*term.args, difference(*term.args))
        return log_erf_diff(self.lib, *[self.lib.real(self.plain(operand, scope)) for operand in operands])

    def _logcombine(self, term: Term, scope: Scope, need: Need) -> Array:
        a, b, sign = term.args
        return self.value(
            make("if", make("le", ZERO, sign), make("logaddexp", a, b), make("logdiffexp", a, b)), scope
        )

    def _function(self, term: Term, scope: Scope, need: Need) -> Number:
        """By the table of operators: a function, or else the formula for its logarithm, within its domain."""
        lib, forms = self.lib, forms_of(term.op)
        function = self._implementation(term.op)
        # A sign that asks for the function itself is no formula.
        if not forms or not (function or (forms.log and f"{term.op}(" not in forms.sign)):
            raise lib.refusal(f"`{term.op}`")
        domain = instance(forms.domain, term.args)
        is_inside = True if domain is TRUE else self.value(domain, scope)
        operands = [lib.real(self.plain(arg, scope)) for arg in term.args]
        for operand in operands if domain is not TRUE else ():
            is_inside = self.lib.either(is_inside, lib.isnan(operand))
        if function:
            found = function(lib, *[lib.where(is_inside, operand, lib.real(_INSIDE)) for operand in operands])
        else:
            sign, logarithm = (
                self.plain(instance(text, term.args), scope) for text in (forms.sign, forms.log)
            )
            found = Wide(sign, logarithm)
        return self.select(is_inside, found, self.plain(instance(forms.outside, term.args), scope))

    def _implementation(self, op: str) -> Callable[..., Number] | None:
        forms = forms_of(op)
        if found := self.lib.functions.get(op) or FUNCTIONS.get(op):
            return found
        if (
            forms
            and not forms.log
            and forms.array.startswith("np.")
            and self.lib.elementwise(forms.array[3:])
        ):
            return lambda lib, *operands: getattr(lib, forms.array[3:])(*operands)
        return None


def difference(a: Term, b: Term) -> Term:
    """`a - b`, without the terms that they share, also under a common factor."""
    if a.op == b.op == "within" and a.args[1].op == b.args[1].op == "div":
        return difference(a.args[1], b.args[1])
    if a.op == b.op == "neg":
        return difference(b.args[0], a.args[0])
    if a.op == b.op and a.op in ("mul", "div") and a.args[1] is b.args[1]:
        return make(a.op, difference(a.args[0], b.args[0]), a.args[1])
    if a.op == b.op == "mul" and a.args[0] is b.args[0]:
        return make("mul", a.args[0], difference(a.args[1], b.args[1]))
    return collected(minus(a, b))


def erfcx_ends(total: Term) -> tuple[Term, Term, Term] | None:
    """p, q and f, if it is `erfcx(p) - exp(-f)*erfcx(q)`, as the difference of two far tails is written."""
    if total.op not in ("add", "sub") or total.args[0].op != "erfcx":
        return None
    parts = linear_parts(total)
    if parts.pop(total.args[0], 0) != 1 or list(parts.values()) != [-1]:
        return None
    found = sorted(factors(next(iter(parts))), key=lambda factor: factor.op)
    if [factor.op for factor in found] != ["erfcx", "exp"]:
        return None
    return total.args[0].args[0], found[0].args[0], negative(found[1].args[0])


def _counts(term: Term) -> bool:
    return all(variable.type.countable for variable in term.variables)
