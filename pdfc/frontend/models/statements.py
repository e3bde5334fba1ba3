"""Reads Python's statements, and the calls of functions whose source is read too."""

from __future__ import annotations

import ast
import inspect
from abc import ABC
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import Any

from pdfc.errors import TypingError
from pdfc.frontend import builder
from pdfc.frontend.models import flow, sequences
from pdfc.frontend.models.expressions import Expressions, hint_of
from pdfc.frontend.models.library import library_call, reduction_of
from pdfc.frontend.models.output import FAIL, Code, Turns, Unset, is_int, shape_of
from pdfc.frontend.models.places import unmarked
from pdfc.frontend.models.source import NUMBER, TRUTH, Definition, Source, unsupported
from pdfc.terms.grammar import OPEN

_MAX_CALLS = 100  # one inside the other
_BOUNDED = "Write a `for` over a `range`, with a bool that says whether it is done."
_UNSUPPORTED: dict[Any, tuple[str, str]] = {
    ast.While: ("`while`", f"{_BOUNDED} `pdfc.Geometric` counts the trials up to a success."),
    ast.Break: ("`break`", _BOUNDED),
    ast.Assert: ("`assert`", "`pdfc.observe(condition)` keeps only the runs in which it holds."),
    ast.Raise: ("`raise`", "`return pdfc.fail` drops the run."),
    ast.Try: ("`try`", "No operator raises in a model. Test with `if`."),
    ast.With: ("`with`", "Draws for many readings are a `for` or a comprehension."),
    ast.Match: ("`match`", "Write `if` and `elif`."),
    ast.Delete: ("`del`", "Leave it out."),
    ast.ClassDef: ("a class", "Use a tuple."),
    **dict.fromkeys((ast.Import, ast.ImportFrom), ("`import`", "Move it out of the function.")),
    **dict.fromkeys((ast.Global, ast.Nonlocal), ("`global` or `nonlocal`", "Return the value.")),
}


class HasSource(ABC):
    source: Source


@dataclass(frozen=True, eq=False)
class Function:
    node: Definition
    source: Source
    signature: inspect.Signature
    outer: Scope | None = None

    @staticmethod
    def of(source: Source) -> Function:
        return Function(source.node, source, inspect.signature(source.function))


class Scope(Expressions):
    def run(self, node: Definition, arguments: Mapping[str, Any]) -> Any:
        """What the function returns."""
        if starred := node.args.vararg or node.args.kwarg:
            raise unsupported("`*args` or `**kwargs`", "Name each argument.", self.source.span(starred))
        self.names |= {name: self.out.named(value, name) for name, value in arguments.items()}
        self._body = flow.body_of(node)
        self._live = flow.Liveness(self._body).after
        result = self._block(self._body, lambda: None)
        if isinstance(result, Unset):
            raise TypingError(f"The result {result.why}.", self.source.span(node), result.advice)
        return result

    def _block(self, statements: Sequence[ast.stmt], finish: Callable[[], Any]) -> Any:
        """What a `return` gives, or else `finish`."""
        for at, node in enumerate(statements):
            if isinstance(node, ast.Return):
                return node.value and self.value(node.value)
            if isinstance(node, ast.Continue):
                break
            if isinstance(node, ast.If) and _leaves(node):
                return self.at(node, partial(self._fork, node, statements[at + 1 :], finish))
            self.at(node, partial(self._statement, node))
        return finish()

    def _fork(
        self, node: ast.If, rest: Sequence[ast.stmt], finish: Callable[[], Any], hint: Any = "t"
    ) -> Any:
        """Each branch goes on to the end of the block."""
        test, before = self.test(node.test), self.names
        if not isinstance(test, Code):
            return self._block([*(node.body if test else node.orelse), *rest], finish)

        def branch(statements: list[ast.stmt]) -> Any:
            self.names = dict(before)
            return self._block([*statements, *rest], finish)

        result = self.out.choice(test, partial(branch, node.body), partial(branch, node.orelse), hint)
        unset = Unset("is set inside an `if`, and cannot be read here", "Pass it as an argument.")
        self.names = before | dict.fromkeys(self._changed(node, *rest), unset)
        return result

    def _changed(self, *nodes: ast.AST) -> list[str]:
        return [
            name
            for name in dict.fromkeys([*flow.assigned(*nodes), *flow.grown(*nodes)])
            if name in self.names
        ]

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(
                [ast.Tuple() | ast.List() as target], ast.ListComp() | ast.GeneratorExp() as value
            ):
                self.assign(target, self.parts(value))
            case ast.Assign(targets, value):
                found = self.out.named(self.value(value), hint_of(targets[0]))
                for each in targets:
                    self.assign(each, found)
            case ast.AnnAssign(target, _, value) if value:
                self.assign(target, self.value(value))
            case ast.AugAssign(ast.Name(name) as target, op, value):
                if isinstance(shape_of(old := self.variable(name)), list):
                    raise unsupported("an operator that changes a list in place", "Write `a.append(e)`.")
                self.assign(target, self.out.marked(self.binary(op, old, self.value(value))))
            case ast.AugAssign(target):
                self.assign(target, None)
            case ast.If():
                names = [name for name in self._changed(node) if name in self._live[node]]
                self.names |= zip(
                    names, self._fork(node, (), partial(self._state, names), names), strict=True
                )
            case ast.For():
                self._for(node)
            case ast.FunctionDef(name):
                if node.decorator_list:
                    raise unsupported("a decorator on an inner function", "It needs none.")
                self.names[name] = self._function(node)
            case ast.Expr(ast.Call() as call):
                self._effect(node, call)
            case ast.Expr(ast.Constant()) | ast.Pass() | ast.AnnAssign():
                pass
            case ast.Expr(value):
                self.value(value)
                advice = "Assign it, return it, or condition on it with `pdfc.observe`."
                raise unsupported("an expression whose value is dropped", advice)
            case _:
                raise unsupported(*_UNSUPPORTED.get(type(node), ("this kind of statement", None)))

    def _state(self, names: Sequence[str]) -> tuple[Any, ...]:
        return tuple([self.names[name] for name in names])

    def _effect(self, node: ast.stmt, call: ast.Call) -> None:
        if name := flow.appended(node):
            old = self.variable(name)
            if not isinstance(old, list) or flow.may_be_shared(name, node, self._body):
                advice = (
                    f"Start it in this function as `{name} = []`, and use it as a whole only once it is full."
                )
                raise unsupported("`append` on a list that is shared, or of unknown length", advice)
            self.names[name] = [*old, self.out.named(self.value(call.args[0]), name)]
        elif self.value(call.func) is builder.observe:
            self._observe(call)
        else:
            self.out.named(self.value(call))

    def _observe(self, call: ast.Call) -> None:
        out = self.out
        if call.keywords or len(call.args) not in (1, 2):
            advice = "Write `pdfc.observe(condition)` or `pdfc.observe(value, distribution)`."
            raise TypingError("In a model, `observe` takes 1 or 2 arguments, without names.", advice=advice)
        if len(call.args) == 1:
            return out.observe(out.code(self.test(call.args[0])).text)
        value = self.at(call.args[0], lambda: out.code(self.value(call.args[0])))
        law = self.at(call.args[1], lambda: out.block(lambda: self.value(call.args[1])))
        if isinstance(value.shape, list) and law.shape in (NUMBER, TRUTH):
            advice = "Observe each element in a loop: `for v in y: pdfc.observe(v, ...)`."
            raise TypingError("This observes an array as the value of one draw.", advice=advice)
        if out.is_observed_again(law) and not out.choices:
            advice = "A variable is one draw, not a distribution. Call the distribution inside `observe`."
            raise TypingError("This observes one real draw more than once.", advice=advice)
        if (value.shape, law.shape) in (
            (NUMBER, TRUTH),
            (TRUTH, NUMBER),
            ([NUMBER], [TRUTH]),
            ([TRUTH], [NUMBER]),
        ):
            value, law = out.number(value), out.block(lambda: out.number(law))
        return out.observe(f"{value.text} ~ {law.text}")

    def _for(self, node: ast.For) -> None:
        if node.orelse:
            raise unsupported(
                "`else` after `for`", "With no `break` it always runs, so write it after the loop."
            )
        for part in flow.within(node):
            if isinstance(part, ast.Return | ast.Break):
                what = "`return` inside a loop" if isinstance(part, ast.Return) else "`break`"
                raise unsupported(what, f"{_BOUNDED} `pdfc.observe(c)` drops runs.", self.source.span(part))
        turns, changed, lists = self.turns(node.iter), self._changed(node), flow.grown(node)
        lists = [name for name in lists if name in self._live[node] and name in self.names]
        live = [name for name in changed if name in self._live[node]]
        carried = [name for name in live if not isinstance(self.names[name], Unset)]
        is_comprehension = len(lists) == 1 and carried == lists and self._only_grows(lists[0], node)
        if turns.is_mixed or (lists and is_int(turns.count) and not is_comprehension):
            for element in sequences.elements(self.out, turns):
                self.assign(node.target, element)
                self.names |= zip(live, self._block(node.body, partial(self._state, live)), strict=True)
            return
        if lists and not is_comprehension:
            raise unsupported(
                "a loop of unknown length that appends to a list and keeps other values too",
                "Append once in each turn to one empty list, and read it after the loop. Or use a constant length.",
            )
        unset = Unset(
            "is set only inside a loop, which may have no turns", "Give it a value before the loop."
        )
        before = self.names | {name: unset for name in changed if name not in carried}
        self.names = dict(before)
        found = self._collect(node, turns, lists[0]) if lists else self._loop(node, turns, carried)
        self.names = before | dict(zip(carried, found, strict=True))

    def _only_grows(self, name: str, node: ast.For) -> bool:
        """Whether the list starts empty, and the loop does nothing with it but append in one place of a turn."""
        uses = [part for part in ast.walk(node) if isinstance(part, ast.Name) and part.id == name]
        appends = [part for part in flow.within(*node.body, loops=False) if flow.appended(part) == name]
        is_empty = isinstance(start := self.names[name], list) and not start
        has_inner = any(
            isinstance(part, Definition) and name in flow.reads(part) for part in flow.within(*self._body)
        )
        return is_empty and len(uses) == len(appends) and not has_inner and _appends_once(name, node.body)

    def _collect(self, node: ast.For, turns: Turns, name: str) -> list[Any]:
        def turn(element: Any) -> Any:
            self.assign(node.target, element)
            return self._block(node.body, lambda: self.names[name][0])

        return [self.out.named(self.out.each(turns, turn, hint_of(node.target)), name)]

    def _loop(self, node: ast.For, turns: Turns, carried: list[str]) -> Sequence[Any]:
        out = self.out
        if empty := [name for name in carried if self.names[name] is None]:
            raise unsupported(
                f"a loop that starts with None in `{empty[0]}`", "Take the first turn before the loop."
            )
        starts = [out.code(self.names[name]) for name in carried]
        patterns, states = _unzipped(
            [out.fresh(start.shape, n) for start, n in zip(starts, carried, strict=True)]
        )
        head, element = out.turn(turns, hint_of(node.target))

        def finish() -> tuple[Any, ...]:
            values = [self.variable(name) for name in carried]
            return tuple(
                [out.number(v) if s.shape == NUMBER else v for v, s in zip(values, starts, strict=True)]
            )

        def turn() -> Any:
            self.names |= zip(carried, states, strict=True)
            self.assign(node.target, element())
            return self._block(node.body, finish)

        body = out.body(turn)
        if not carried:
            out.let("_", Code(f"for {head} do {body.text}", OPEN, ()))
            return ()
        shapes = [start.shape for start in starts] if len(starts) > 1 else [body.shape or starts[0].shape]
        results, values = _unzipped([out.fresh(*pair) for pair in zip(shapes, carried, strict=True)])
        text = f"loop {_tuple(patterns)} = {out.code(tuple(starts)).text} for {head} do {body.text}"
        out.let(_tuple(results), Code(text, OPEN, None))
        return values

    def _function(self, node: Definition) -> Function:
        given, kind = node.args, inspect.Parameter
        defaults = [*[None] * (len(given.posonlyargs + given.args) - len(given.defaults)), *given.defaults]
        parameters = [
            kind(
                part.arg,
                kind.KEYWORD_ONLY if part in given.kwonlyargs else kind.POSITIONAL_OR_KEYWORD,
                default=self.out.named(self.value(default)) if default else kind.empty,
            )
            for part, default in zip(flow.arguments_of(node), [*defaults, *given.kw_defaults], strict=True)
        ]
        return Function(node, self.source, inspect.Signature(parameters), self)

    def _call(self, node: ast.Call) -> Any:
        function = self.value(node.func)
        if isinstance(function, Code):
            if unmarked(function.text) == "fail" and not node.args:
                return FAIL
            raise TypingError("This is a value, not a function.", advice="A product needs `*`.")
        if (
            len(node.args) == 1
            and not node.keywords
            and isinstance(inner := node.args[0], flow.Comprehension)
        ):
            if reduction := reduction_of(function):
                return self.comprehension(inner, reduction)
            if function is tuple:
                return tuple(self.parts(inner))
        if not all(keyword.arg for keyword in node.keywords):
            raise unsupported("`**` in a call", "Name each argument.")
        operands, named = self.values(node.args), {str(k.arg): self.value(k.value) for k in node.keywords}
        if isinstance(function, HasSource):
            function = Function.of(function.source)
        elif self._is_readable(function):
            function = Function.of(Source(function))
            function.source.check_unchanged()
        if isinstance(function, Function):
            return self._inlined(function, operands, named)
        return library_call(self.out, function, operands, named)

    def _is_readable(self, function: Any) -> bool:
        """A plain function of the same module."""
        is_plain = isinstance(function, FunctionType) and not hasattr(function, "__wrapped__")
        return is_plain and function.__globals__ is self.source.function.__globals__

    def _inlined(self, function: Function, operands: list[Any], named: dict[str, Any]) -> Any:
        out, node = self.out, function.node
        try:
            bound = function.signature.bind(*operands, **named)
        except TypeError as error:
            raise TypingError(f"Wrong arguments to `{getattr(node, 'name', 'lambda')}`: {error}.") from None
        bound.apply_defaults()
        if out.calls >= _MAX_CALLS:
            raise unsupported(f"a recursion that constants do not end within {_MAX_CALLS} calls", _BOUNDED)
        out.calls += 1
        result = Scope(out, function.source, function.outer, flow.assigned(*flow.body_of(node))).run(
            node, bound.arguments
        )
        out.calls -= 1
        return result


def _leaves(node: ast.If) -> bool:
    """Whether a path through it skips what follows."""
    return any(isinstance(part, ast.Return | ast.Continue) for part in flow.within(node, loops=False))


def _appends_once(name: str, statements: Sequence[ast.stmt]) -> bool:
    """On every path."""
    growing = [node for node in statements if name in flow.grown(node)]
    if len(growing) != 1 or any(
        isinstance(part, ast.Continue) for part in flow.within(*statements, loops=False)
    ):
        return False
    if isinstance(node := growing[0], ast.If):
        return _appends_once(name, node.body) and _appends_once(name, node.orelse)
    return flow.appended(node) == name


def _unzipped(pairs: Sequence[tuple[str, Any]]) -> tuple[list[str], list[Any]]:
    return [first for first, _ in pairs], [second for _, second in pairs]


def _tuple(patterns: Sequence[str]) -> str:
    return patterns[0] if len(patterns) == 1 else f"({', '.join(patterns)})"
