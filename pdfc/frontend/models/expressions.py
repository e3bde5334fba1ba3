"""Reads Python's expressions. An error that has no place yet gets that of the innermost one."""

from __future__ import annotations

import ast
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Self

from pdfc.errors import Error, TypingError, UsageError
from pdfc.frontend import builder, functions
from pdfc.frontend.expression import Expr
from pdfc.frontend.graph import is_array
from pdfc.frontend.models import sequences
from pdfc.frontend.models.flow import Comprehension, assigned
from pdfc.frontend.models.output import FAIL, Code, Output, Turns, Unset, is_int, shape_of
from pdfc.frontend.models.source import NUMBER, TRUTH, Source, unsupported
from pdfc.limits import MAX_TOKENS
from pdfc.terms.grammar import ATOM, PRODUCT
from pdfc.terms.names import did_you_mean

_ARITHMETIC = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div"},
    **{ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.Pow: "power"},
}
_COMPARISONS = {
    **{ast.Lt: ("<", operator.lt), ast.LtE: ("<=", operator.le), ast.Eq: ("==", operator.eq)},
    **{ast.Gt: (">", operator.gt), ast.GtE: (">=", operator.ge), ast.NotEq: ("!=", operator.ne)},
}
_CONSTANTS = {
    math.pi: Code("pi", ATOM, NUMBER),
    math.tau: Code("2*pi", PRODUCT, NUMBER),
    math.e: Code("exp(1)", ATOM, NUMBER),
}
# What a turn that is filtered out gives to each reduction.
NEUTRAL = {"sum": 0, "prod": 1, "any": False, "all": True}
_UNSUPPORTED: dict[Any, tuple[str, str]] = {
    **dict.fromkeys(
        (ast.Dict, ast.DictComp), ("a dict", "Use a tuple, or define the dict outside the model.")
    ),
    **dict.fromkeys((ast.Set, ast.SetComp), ("a set", "Use a tuple or a list.")),
    **dict.fromkeys((ast.Yield, ast.YieldFrom), ("`yield`", "Return a list, as in `[e for v in a]`.")),
    ast.NamedExpr: ("`:=`", "Assign on a line of its own."),
    ast.JoinedStr: ("an f-string", "A draw needs no name but its variable."),
    ast.Starred: ("`*` here", "Write the elements out."),
}


class Expressions(ABC):
    """One scope. `names` has its variables, and `outer` is the scope that encloses it."""

    def __init__(self, out: Output, source: Source, outer: Self | None, own: Iterable[str]) -> None:
        self.out, self.source, self.outer = out, source, outer
        unset = Unset("may have no value here", "Give it one before this, on every path.")
        self.names: dict[str, Any] = dict.fromkeys(own, unset)

    @abstractmethod
    def _call(self, node: ast.Call) -> Any: ...

    @abstractmethod
    def _function(self, node: ast.Lambda) -> Any: ...

    def at(self, node: ast.AST, work: Callable[[], Any]) -> Any:
        out = self.out
        outer, out.span = out.span, self.source.span(node)
        try:
            out.step()
            return out.marked(work())
        except Error as error:
            if error.span:
                raise
            kind = TypingError if isinstance(error, UsageError) else type(error)
            raise kind(error.cause, out.span, error.advice) from None
        finally:
            out.span = outer

    def value(self, node: ast.expr) -> Any:
        return self.at(node, lambda: self._value(node))

    def values(self, nodes: Sequence[ast.expr]) -> list[Any]:
        found = []
        for node in nodes:
            found += self.parts(node.value) if isinstance(node, ast.Starred) else [self.value(node)]
        return found

    def turns(self, node: ast.expr) -> Turns:
        found: Turns = self.at(node, lambda: self.out.turns(self.value(node)))
        return found

    def parts(self, node: ast.expr) -> list[Any]:
        """The elements one by one, as unpacking needs them."""
        if isinstance(node, Comprehension):
            return list(self.at(node, lambda: self.comprehension(node, written_out=True)))
        return list(self.at(node, lambda: sequences.elements(self.out, self.value(node))))

    def assign(self, target: ast.expr, value: Any) -> None:
        value = self.out.named(value, hint_of(target))
        if isinstance(target, ast.Name):
            self.names[target.id] = value
        elif isinstance(target, ast.Tuple | ast.List):
            parts = sequences.elements(self.out, value)
            if len(parts) != len(target.elts) and not any(isinstance(t, ast.Starred) for t in target.elts):
                cause = f"There are {len(parts)} values for {len(target.elts)} variables."
                raise TypingError(cause, self.source.span(target))
            for inner, part in zip(target.elts, parts, strict=False):
                self.assign(inner, part)
        else:
            what = (
                "`*` in a target" if isinstance(target, ast.Starred) else "an assignment to a part of a value"
            )
            advice = "Assign to plain variables, and build a list as in `[e for v in a]`."
            raise unsupported(what, advice, self.source.span(target))

    def _value(self, node: ast.expr) -> Any:
        out = self.out
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name):
                return self.variable(name)
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name)
            case ast.Tuple(parts):
                return tuple(self.values(parts))
            case ast.List(parts):
                return self.values(parts)
            case ast.Subscript(owner, ast.Slice(low, high, step)):
                bounds = [part and out.named(self.value(part)) for part in (low, high, step)]
                return sequences.sliced(out, out.named(self.value(owner)), *bounds)
            case ast.Subscript(owner, index):
                return _known(sequences.indexed(out, out.named(self.value(owner)), self.value(index)))
            case ast.BinOp(left, op, right):
                return self.binary(op, self.value(left), self.value(right))
            case ast.UnaryOp(ast.Not(), operand):
                test = self.test(operand)
                return out.apply("not", test) if isinstance(test, Code) else not test
            case ast.UnaryOp(ast.Invert(), operand):
                return out.apply("not", self.value(operand))
            case ast.UnaryOp(op, operand):
                number = out.number(self.value(operand))
                is_known = not isinstance(number, Code) and shape_of(number) == NUMBER
                return (
                    number if isinstance(op, ast.UAdd) else -number if is_known else out.apply("neg", number)
                )
            case ast.BoolOp():
                return self._logic(node, self._bool)
            case ast.Compare(left, ops, others):
                return self._compare(self.value(left), ops, others)
            case ast.IfExp(test, then, otherwise):
                return out.choice(self.test(test), partial(self.value, then), partial(self.value, otherwise))
            case ast.ListComp() | ast.GeneratorExp():
                return self.comprehension(node)
            case ast.Call():
                return self._call(node)
            case ast.Lambda():
                return self._function(node)
        raise unsupported(*_UNSUPPORTED.get(type(node), ("this kind of expression", None)))

    def variable(self, name: str) -> Any:
        scope: Expressions | None = self
        while scope and name not in scope.names:
            scope = scope.outer
        if scope:
            if isinstance(value := scope.names[name], Unset):
                raise TypingError(f"`{name}` {value.why}.", advice=value.advice)
            return value
        try:
            value = self.source.outer(name)
            self.out.data.suggest(name, value)
            return _known(value)
        except KeyError:
            guess = did_you_mean(name, [*self.names, *self.source.function.__globals__])
            advice = (
                f"Did you mean `pdfc.{name}`?" if hasattr(functions, name) or name == "observe" else guess
            )
            raise TypingError(f"Unknown name `{name}`.", advice=advice or "Make it an argument.") from None

    def _attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, Code | Turns | list) or (type(owner) is tuple):
            advice = "Use a function, as in `len(a)` or `sum(a)`. `pdfc.Gaussian(0, 1)` is the draw itself."
            raise unsupported(f"`.{name}` on one of its own values", advice)
        try:
            return _known(getattr(owner, name))
        except AttributeError as error:
            raise TypingError(f"{str(error).capitalize()}.", advice=did_you_mean(name, dir(owner))) from None

    def binary(self, op: ast.operator, a: Any, b: Any) -> Any:
        out = self.out
        if isinstance(op, ast.Add) and type(a) is type(b) and isinstance(a, list | tuple):
            return a + b
        if isinstance(op, ast.Mult):
            for whole, count in ((a, b), (b, a)):
                if isinstance(whole, list | tuple) and is_int(count) and len(whole) * count < MAX_TOKENS:
                    return out.named(whole) * count
        if isinstance(op, ast.MatMult):
            return out.call("dot", out.number(a), out.number(b))
        if isinstance(op, ast.BitAnd | ast.BitOr):
            return out.apply("and" if isinstance(op, ast.BitAnd) else "or", a, b)
        if type(op) not in _ARITHMETIC:
            raise unsupported("`^`, `<<` or `>>`", "A power is `x ** y`, and either-or is `a != b`.")
        if any(isinstance(shape_of(side), list) for side in (a, b)):
            raise unsupported(
                "arithmetic on a whole list or array", "Work on each element: `[2 * v for v in a]`."
            )
        return out.arithmetic(_ARITHMETIC[type(op)], a, b)

    def test(self, node: ast.expr) -> Any:
        """Its truth, as `if` takes it."""
        if isinstance(node, ast.BoolOp):
            return self.at(node, lambda: self._logic(node, self.test))
        return self.at(node, lambda: self.truth(self.value(node)))

    def truth(self, value: Any) -> Any:
        out = self.out
        if isinstance(value, Turns) or isinstance(shape_of(value), list):
            return self._related(ast.Gt(), out.turns(value).count, 0)
        if isinstance(value, Code):
            return out.apply("compare", value, 0, value="!=") if value.shape == NUMBER else value
        return bool(out.named(value))

    def _bool(self, node: ast.expr) -> Any:
        if shape_of(value := self.value(node)) != TRUTH:
            advice = "Compare it, or write `a if c else b`."
            raise unsupported(
                "`and` or `or` that gives something other than a bool", advice, self.source.span(node)
            )
        return value

    def _logic(self, node: ast.BoolOp, read: Callable[[ast.expr], Any]) -> Any:
        result = read(node.values[0])
        for part in node.values[1:]:
            result = self._then(result, isinstance(node.op, ast.And), partial(read, part), [part])
        return result

    def _then(self, first: Any, is_and: bool, second: Callable[[], Any], nodes: Sequence[ast.expr]) -> Any:
        """A program's `and` runs both sides. That serves unless the second may draw or fail."""
        risky = any(isinstance(part, ast.Call | ast.Subscript) for node in nodes for part in ast.walk(node))
        if isinstance(first, Code) and not risky:
            return self.out.apply("and" if is_and else "or", first, second())
        return self.out.choice(first, *((second, lambda: False) if is_and else (lambda: True, second)))

    def _compare(self, left: Any, ops: Sequence[ast.cmpop], others: Sequence[ast.expr]) -> Any:
        if len(ops) == 1:
            return self._related(ops[0], left, self.value(others[0]))
        middle = self.out.named(self.value(others[0]))
        rest = partial(self._compare, middle, ops[1:], others[1:])
        return self._then(self._related(ops[0], left, middle), True, rest, others[1:])

    def _related(self, op: ast.cmpop, a: Any, b: Any) -> Any:
        out = self.out
        if isinstance(op, ast.Is | ast.IsNot):
            is_known = not any(isinstance(side, Code | Turns | tuple | list) for side in (a, b))
            if a is not None and b is not None and not is_known:
                raise unsupported("`is` on its own values, except with None", "Compare with `==`.")
            return (out.named(a) is out.named(b)) == isinstance(op, ast.Is)
        if isinstance(op, ast.In | ast.NotIn):
            sought = out.named(a)
            found = out.call("any", out.each(out.turns(b), lambda v: self._related(ast.Eq(), sought, v)))
            return found if isinstance(op, ast.In) else out.apply("not", found)
        symbol, compare = _COMPARISONS[type(op)]
        if not any(isinstance(side, Code | Turns | tuple) or is_array(side) for side in (a, b)):
            try:
                return bool(compare(a, b))
            except TypeError as error:
                raise TypingError(f"{error}.") from None
        if NUMBER in (shape_of(a), shape_of(b)) or symbol not in ("==", "!="):
            a, b = out.number(a), out.number(b)
        return out.apply("compare", a, b, value=symbol)

    def comprehension(
        self, node: Comprehension, reduction: str | None = None, written_out: bool = False
    ) -> Any:
        """With a `reduction`, its result. Only then may it have filters and several `for`s."""
        out, loops = self.out, node.generators
        scope = type(self)(out, self.source, self, assigned(*[loop.target for loop in loops]))
        if not reduction and (len(loops) > 1 or loops[0].ifs):
            what = "a filter" if loops[0].ifs else "several `for`s"
            advice = (
                "Only `sum`, `any` and `all` take that. Write `[a if c else b for ...]`, or a list of lists."
            )
            raise unsupported(f"a list with {what}", advice)

        def turn(depth: int, element: Any) -> Any:
            scope.assign(loops[depth].target, element)
            return kept(depth, loops[depth].ifs)

        def kept(depth: int, tests: Sequence[ast.expr]) -> Any:
            if tests:
                return out.choice(
                    scope.test(tests[0]), lambda: kept(depth, tests[1:]), lambda: NEUTRAL[str(reduction)]
                )
            if depth + 1 < len(loops):
                return over(depth + 1, scope.turns(loops[depth + 1].iter))
            if reduction in ("any", "all"):
                return scope.test(node.elt)
            return out.number(scope.value(node.elt)) if reduction else scope.value(node.elt)

        def over(depth: int, turns: Turns) -> Any:
            if (written_out or turns.is_mixed) and not reduction:
                return [out.named(turn(depth, element)) for element in sequences.elements(out, turns)]
            array = out.each(turns, partial(turn, depth), hint_of(loops[depth].target))
            return out.call(reduction, array) if reduction else array

        return over(0, self.turns(loops[0].iter))


def hint_of(target: ast.expr) -> Any:
    if isinstance(target, ast.Tuple | ast.List):
        return [hint_of(part) for part in target.elts]
    return target.id if isinstance(target, ast.Name) else "t"


def _known(value: Any) -> Any:
    """A value from outside the model."""
    if value is builder.fail:
        return FAIL
    if type(value) is float:
        return _CONSTANTS.get(value, value)
    if value is functions.pi:
        return _CONSTANTS[math.pi]
    if isinstance(value, Expr):
        raise unsupported(
            "an expression that was built outside it", "Draw it in the model, or in one that it calls."
        )
    return value
