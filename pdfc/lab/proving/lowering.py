"""Writes a term in few operators, over reals and bools alone.

A pair, a sum or a logarithm becomes several such terms. `let`, `match` and the defined operators go. What is left is
arithmetic, logic, `if`, the functions that have axioms, ranges (`integral`, `sum`, the reductions, `loop`), and
`apply`, for a pattern variable that stands for a function of bound variables.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from pdfc.lab.proving.laws import definitions
from pdfc.lab.proving.logic import StuckError, compared, equivalent, implies, negation, nonzero, whole
from pdfc.numeric.build import all_of, both, choose, either, minus, plus, times
from pdfc.terms.declared import Declared, definition_of
from pdfc.terms.operators import CHAINS, OPERATORS
from pdfc.terms.terms import FALSE, INF, NEG_INF, ONE, REDUCTIONS, TRUE, ZERO, Term, make, var
from pdfc.terms.types import BOOL, INT, REAL, UNIT


@dataclass(frozen=True)
class Either:
    """A value of a sum type. A side that it cannot be on is None."""

    is_left: Term
    left: Value | None
    right: Value | None


@dataclass(frozen=True)
class Logarithm:
    """A number of log space: `value` where it is `finite`, and -inf elsewhere."""

    finite: Term
    value: Term


Value = Term | Either | Logarithm | tuple["Value", ...]
Names = Mapping[Term, Value]


def plain(term: Term) -> Term:
    """A number or a bool, with its free variables as they are."""
    lowering = Lowering(lambda variable, names: variable)
    value = lowering.value(term, {})
    if not isinstance(value, Term) or lowering.obligations:
        raise StuckError(f"`{term}` is no plain number")
    return value


class Lowering:
    """`free` gives the value of a variable that is not bound, from those that are.

    The result is right if the `obligations` hold, which say that no arithmetic meets -inf. `counts` says that the
    bounds of the reductions are whole, as they are in a well-typed term.
    """

    def __init__(self, free: Callable[[Term, Names], Value]) -> None:
        self._free = free
        self._guards: list[Term] = []
        self._depth = 0
        self.obligations: list[Term] = []
        self.counts: list[Term] = []

    def value(self, term: Term, names: Names) -> Value:
        op, args = term.op, term.args
        if op == "var":
            return names[term] if term in names else self._free(term, names)
        if op in ("num", "pi", "true", "false"):
            return term
        if op in definitions():
            left, right = definitions()[op].left, definitions()[op].right
            return self.value(
                right, dict(zip(left.args, [self.value(arg, names) for arg in args], strict=True))
            )
        if isinstance(op, Declared):
            own = [
                var(f"#operand{at}", REAL if x.type is INT else x.type) for at, x in enumerate(op.parameters)
            ]
            values = [self.value(arg, names) for arg in args]
            return self.value(definition_of(make(op, *own)), dict(zip(own, values, strict=True)))
        if op == "let":
            return self.value(args[2], {**names, args[0]: self.value(args[1], names)})
        if op == "if":
            condition = self.truth(args[0], names)
            return self._choice(condition, (args[1], names), (args[2], names))
        if op == "match":
            return self._match(term, names)
        if op in ("total", "integral", "sum", "loop", *REDUCTIONS):
            return self._range(term, names)
        if op not in OPERATORS and op not in ("unit", "integer"):
            raise StuckError(f"the prover does not know `{op}` here")
        return self._operator(op, [self.value(arg, names) for arg in args])

    def truth(self, term: Term, names: Names) -> Term:
        return _truth(self.value(term, names))

    def _number(self, value: Value) -> Term:
        if isinstance(value, Logarithm):
            if value.finite is not TRUE:
                self.obligations.append(implies(all_of(self._guards), value.finite))
            return value.value
        if not isinstance(value, Term) or value.type is BOOL:
            raise StuckError("the prover cannot tell the types apart")
        return value

    def _operator(self, op: str, args: list[Value]) -> Value:
        first = args[0] if args else None
        match op:
            case "unit" | "pair":
                return tuple(args)
            case "fst" | "snd" if isinstance(first, tuple) and first:
                return first[op == "snd"]
            case "inl":
                return Either(TRUE, first, None)
            case "inr":
                return Either(FALSE, None, first)
            case "eq":
                return equal(*args)
            case "ne":
                return negation(equal(*args))
            case "not":
                return negation(_truth(args[0]))
            case "and" | "or":
                return (both if op == "and" else either)(*map(_truth, args))
            case "bracket":
                return choose(_truth(args[0]), ONE, ZERO)
            case "logabs":
                number = self._number(args[0])
                return Logarithm(nonzero(number), make("ln", make("abs", number)))
            case "logpow":
                base, exponent = _logarithm(args[0]), self._number(args[1])
                return Logarithm(
                    either(base.finite, compared("eq", exponent, ZERO)), times(base.value, exponent)
                )
            case "add" if any(isinstance(arg, Logarithm) for arg in args):
                a, b = map(_logarithm, args)
                return Logarithm(both(a.finite, b.finite), plus(a.value, b.value))
            case "sub" if isinstance(first, Logarithm):
                return Logarithm(first.finite, minus(first.value, self._number(args[1])))
            case "exp" if isinstance(first, Logarithm):
                return choose(first.finite, make("exp", first.value), ZERO)
        if op != "integer" and (OPERATORS[op].log_space or set(OPERATORS[op].operands) != {"number"}):
            raise StuckError(f"the prover does not know `{op}`")
        return _arithmetic(op, [self._number(arg) for arg in args])

    @contextmanager
    def _guarded(self, condition: Term) -> Iterator[None]:
        self._guards.append(condition)
        yield
        self._guards.pop()

    def _choice(self, condition: Term, first: tuple[Term, Names], second: tuple[Term, Names]) -> Value:
        with self._guarded(condition):
            a = self.value(*first)
        with self._guarded(negation(condition)):
            b = self.value(*second)
        return _merged(condition, a, b)

    def _match(self, term: Term, names: Names) -> Value:
        subject, x, on_left, y, on_right = term.args
        chosen = self.value(subject, names)
        if not isinstance(chosen, Either):
            raise StuckError("the prover cannot tell the types apart")
        sides = [
            (body, {**names, bound: value})
            for bound, value, body in ((x, chosen.left, on_left), (y, chosen.right, on_right))
            if value is not None
        ]
        return self._choice(chosen.is_left, *sides) if len(sides) == 2 else self.value(*sides[0])

    def _under(self, bound: list[Term], body: Term, names: Names) -> tuple[list[Term], Value]:
        """Bound variables are named by their depth, so that equal ranges are one term."""
        own = [var(f"#{self._depth + at}") for at in range(len(bound))]
        self._depth += len(bound)
        value = self.value(body, {**names, **dict(zip(bound, own, strict=True))})
        self._depth -= len(bound)
        return own, value

    def _count(self, term: Term, names: Names) -> Term:
        count = self._number(self.value(term, names))
        if not self._depth:
            self.counts.append(implies(all_of(self._guards), whole(count)))
        return count

    def _range(self, term: Term, names: Names) -> Value:
        op, x, body = term.op, term.args[0], term.args[-1]
        if op == "total":
            return self._total(x, body, names)
        if op == "loop":
            start, count = self._number(self.value(term.args[2], names)), self._count(term.args[3], names)
            own, step = self._under(list(term.args[:2]), body, names)
            return make(op, *own, start, count, self._number(step))
        if op in REDUCTIONS:
            low, high = (self._count(end, names) for end in term.args[1:3])
        else:
            low, high = (
                end if end in (INF, NEG_INF) else self._number(self.value(end, names))
                for end in term.args[1:3]
            )
        if low is INF or high is NEG_INF:
            return ZERO
        [index], value = self._under([x], body, names)
        if op == "tally" and isinstance(value, Logarithm):
            return Logarithm(
                make("all", index, low, high, value.finite), make(op, index, low, high, value.value)
            )
        return make(op, index, low, high, _truth(value) if op == "all" else self._number(value))

    def _total(self, x: Term, body: Term, names: Names) -> Value:
        if x.type in (REAL, INT):
            return self._range(make("integral" if x.type is REAL else "sum", x, NEG_INF, INF, body), names)
        if x.type not in (BOOL, UNIT):
            raise StuckError(f"the prover has no integral over {x.type}")
        values: list[Value] = [TRUE, FALSE] if x.type is BOOL else [()]
        parts = [self._number(self.value(body, {**names, x: value})) for value in values]
        return plus(*parts) if len(parts) == 2 else parts[0]


def _arithmetic(op: str, args: list[Term]) -> Term:
    if op == "integer":
        return whole(args[0])
    if op in CHAINS:
        return both(compared(CHAINS[op][0], *args[:2]), compared(CHAINS[op][1], *args[1:]))
    if op in ("lt", "le"):
        return compared(op, *args)
    if op in ("min", "max"):
        return choose(compared("le", *args), *(args if op == "min" else args[::-1]))
    return make(op, *args)


def _truth(value: Value) -> Term:
    if not isinstance(value, Term) or value.type is not BOOL:
        raise StuckError("the prover cannot tell the types apart")
    return value


def _logarithm(value: Value) -> Logarithm:
    if isinstance(value, Term) and value.type is not BOOL:
        return Logarithm(TRUE, value)
    if not isinstance(value, Logarithm):
        raise StuckError("the prover cannot tell the types apart")
    return value


def _merged(condition: Term, a: Value, b: Value) -> Value:
    if isinstance(a, tuple) and isinstance(b, tuple) and len(a) == len(b):
        return tuple(_merged(condition, p, q) for p, q in zip(a, b, strict=True))
    if isinstance(a, Either) and isinstance(b, Either):
        left, right = (
            q if p is None else p if q is None else _merged(condition, p, q)
            for p, q in ((a.left, b.left), (a.right, b.right))
        )
        return Either(_truth(_merged(condition, a.is_left, b.is_left)), left, right)
    if isinstance(a, Term) and isinstance(b, Term):
        if a.type is BOOL or b.type is BOOL:
            return either(both(condition, _truth(a)), both(negation(condition), _truth(b)))
        return choose(condition, a, b)
    p, q = _logarithm(a), _logarithm(b)
    finite = TRUE if p.finite is TRUE is q.finite else _truth(_merged(condition, p.finite, q.finite))
    return Logarithm(finite, p.value if q.finite is FALSE else choose(condition, p.value, q.value))


def equal(a: Value, b: Value) -> Term:
    if isinstance(a, tuple) and isinstance(b, tuple) and len(a) == len(b):
        return all_of(map(equal, a, b))
    if isinstance(a, Either) and isinstance(b, Either):
        sides = (a.is_left, a.left, b.left), (negation(a.is_left), a.right, b.right)
        parts = [implies(here, equal(p, q)) for here, p, q in sides if p is not None and q is not None]
        return all_of([equivalent(a.is_left, b.is_left), *parts])
    if isinstance(a, Term) and a.type is BOOL:
        return equivalent(a, _truth(b))
    p, q = _logarithm(a), _logarithm(b)
    # Not `compared`: a term that diverges is not equal to itself.
    return both(equivalent(p.finite, q.finite), implies(p.finite, make("eq", p.value, q.value)))
