"""Reads the density language. The term is what was written: nothing is simplified."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, reduce

from pdfc.errors import Span, TypingError, UsageError
from pdfc.frontend.dialects import with_declared
from pdfc.frontend.inference import Inference
from pdfc.frontend.parser import Parser
from pdfc.frontend.shapes import TRUTH, resolve
from pdfc.limits import MAX_BITS
from pdfc.stack import deep_recursion
from pdfc.terms.data import is_over_data
from pdfc.terms.declared import Declared
from pdfc.terms.definitions import ABBREVIATIONS
from pdfc.terms.grammar import COMMON_FORMS, COMPARISONS, Dialect, Function, Syntax, operator_functions
from pdfc.terms.names import CONSTANTS, NameSupply
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import (
    REDUCTIONS,
    TRUE,
    Term,
    chain,
    make,
    num,
    operator_bits,
    postorder,
    substitute,
    var,
)
from pdfc.terms.types import ANY, INT, REAL, Type, join

DENSITIES = Dialect(
    noun="density",
    functions=operator_functions(in_programs=False)
    | {
        "integral": Function("integral", 4, parameters="x, low, high, body"),
        "sum": Function("sum", 4, parameters="k, low, high, body"),
        "root": Function("root", 4, parameters="x, low, high, f"),
        "iterate": Function("iterate", 7, parameters="z, i, count, at, x, first, step"),
        **{op: Function(op, 4, parameters="i, low, high, body") for op in REDUCTIONS if op != "tally"},
    },
    constants=CONSTANTS,
    forms=COMMON_FORMS | {"["},
    max_whole_digits=math.ceil(MAX_BITS * math.log10(2)),
)
_CHAIN_OF = {links: op for op, links in CHAINS.items()}


def parse_term(
    text: str,
    types: Mapping[str, Type] | None = None,
    file: str | None = None,
    declared: Iterable[Declared] = (),
) -> Term:
    """The term that `text` spells. A free name not in `types` has the type that its use shows, else real."""
    if not isinstance(text, str):
        raise UsageError(f"A density is given as text, not as {type(text).__name__}.")
    source, types = Span(text, 0, len(text), file), types or {}
    with deep_recursion():
        parser = Parser(source, with_declared(DENSITIES, declared))
        tree = parser.whole()
        inference = Inference(source, types)
        inference.infer(tree)
        inference.finish()
        if inference.outside_steps:
            advice = "Write `iterate(z, i, count, at, x, first, step)`."
            raise TypingError("`previous` stands only in a step.", inference.outside_steps[0], advice)
        free = {name: var(name, types.get(name, type_)) for name, type_ in inference.free_types(REAL).items()}
        return TermBuilder(free, (name.value for name in parser.binders)).build(tree)


@cache
def read_formula(text: str) -> Term:
    return parse_term(text)


def applied(formula: str, operands: Sequence[Term]) -> Term:
    """A formula from a table, with the operands in place of `a` to `d`."""
    return substitute(read_formula(formula), dict(zip(map(var, "abcd"), operands, strict=False)))


class TermBuilder:
    """Turns a tree into a term. `free` has every free name and every pattern variable, bound or not.

    Without `typed`, the tree has no shapes.
    """

    def __init__(self, free: Mapping[str, Term], binders: Iterable[str], typed: bool = True) -> None:
        self._scope = dict(free)
        self._written = {*free, *binders}
        self._names = NameSupply(wanted=self._written)
        self._state_types: dict[Syntax, Type] = {}
        self._typed = typed

    def build(self, node: Syntax) -> Term:
        op, args = node.op, node.args
        if op == "name":
            return self._scope[node.value]
        if special := _SPECIAL.get(op):
            return special(self, node)
        if len(args) == 2:
            return make(op, self.build(args[0]), self.build(args[1]))
        return make(op, *[self.build(arg) for arg in args])

    def _number(self, node: Syntax) -> Term:
        return num(node.value)

    def _abbreviation(self, node: Syntax) -> Term:
        return applied(ABBREVIATIONS[node.op].formula, [self.build(arg) for arg in node.args])

    def _negation(self, node: Syntax) -> Term:
        (operand,) = node.args
        if operand.op in ("whole", "decimal") and operand.value:
            return num(-operand.value)
        return make("neg", self.build(operand))

    def _quotient(self, node: Syntax) -> Term:
        above, below = self.build(node.args[0]), self.build(node.args[1])
        if above.op == "num" == below.op and above.value.denominator == 1 and below.value > 1:
            ratio = above.value / below.value
            if ratio.denominator == below.value:
                return num(ratio)
        return make("div", above, below)

    def _comparison(self, node: Syntax) -> Term:
        operands = [self.build(arg) for arg in node.args]
        links = [COMPARISONS[symbol] for symbol in node.value]
        if len(links) == 2 and links[0][1] == links[1][1]:
            step = -1 if links[0][1] else 1
            first, second = links[::step]
            if op := _CHAIN_OF.get((first[0], second[0])):
                return make(op, *operands[::step])
        pairs = zip(links, operands, operands[1:], strict=False)
        return chain("and", [make(op, b, a) if flip else make(op, a, b) for (op, flip), a, b in pairs], TRUE)

    def _conversion(self, node: Syntax) -> Term:
        operand = self.build(node.args[0])
        if operand.type.kind == "bool" or (self._typed and node.args[0].shape.find() is TRUTH):
            return make("bracket", operand)
        return operand if node.op == "real" or operand.type.kind == "int" else make("floor", operand)

    def _under(self, body: Syntax, *bindings: tuple[Syntax, Type], state: bool = False) -> list[Term]:
        """The variable for each pattern, then `body` with the patterns' names bound to their parts.

        Those of the `state` of a loop stand for the projections themselves, and get no `let`.
        """
        shadowed: list[tuple[str, Term | None]] = []
        parts: list[tuple[Term, Term]] = []
        variables = [
            self._bind_state(pattern, type_, shadowed)
            if state and pattern.op == "pair"
            else self._bind(pattern, type_, shadowed, parts)
            for pattern, type_ in bindings
        ]
        result = self.build(body)
        for name, outer in reversed(shadowed):
            if outer:
                self._scope[name] = outer
            else:
                del self._scope[name]
        for part, value in reversed(parts):
            result = make("let", part, value, result)
        return [*variables, result]

    def _bind_state(self, pattern: Syntax, type_: Type, shadowed: list[tuple[str, Term | None]]) -> Term:
        """One variable for a tuple pattern: `m_v` for `(m, v)`."""
        paths = _paths(pattern)
        name = "_".join(paths) or "s"
        # Two patterns may share a variable only if the inner one hides every name of the outer.
        if name in self._written or len(paths) < 2 or any("_" in part or "?" in part for part in paths):
            name = self._names.invent(name.replace("?", ""))
        whole = var(name, type_)
        for part, path in paths.items():
            shadowed.append((part, self._scope.get(part)))
            self._scope[part] = reduce(lambda value, op: make(op, value), path, whole)
        return whole

    def _bind(
        self,
        pattern: Syntax,
        type_: Type,
        shadowed: list[tuple[str, Term | None]],
        parts: list[tuple[Term, Term]],
    ) -> Term:
        if pattern.op == "name" and pattern.value[0] == "?":
            return self._scope[pattern.value]
        if type_ == ANY and self._typed and not pattern.declared:
            type_ = resolve(pattern.shape, REAL, ANY)
        if pattern.op == "name":
            shadowed.append((pattern.value, self._scope.get(pattern.value)))
            self._scope[pattern.value] = var(pattern.value, type_)
            return self._scope[pattern.value]
        whole = var(self._names.invent("p"), type_)
        for op, inner in zip(("fst", "snd"), pattern.args, strict=False):
            value, position = make(op, whole), len(parts)
            parts.insert(position, (self._bind(inner, value.type, shadowed, parts), value))
        return whole

    def _let(self, node: Syntax) -> Term:
        value = self.build(node.args[1])
        variable, body = self._under(node.args[2], (node.args[0], value.type), state=value.op == "loop")
        return make("let", variable, value, body)

    def _match(self, node: Syntax) -> Term:
        scrutinee = self.build(node.args[0])
        first, second = scrutinee.type.parts or (ANY, ANY)
        left = self._under(node.args[2], (node.args[1], first))
        right = self._under(node.args[4], (node.args[3], second))
        return make("match", scrutinee, *left, *right)

    def _integral(self, node: Syntax) -> Term:
        bounds = [self.build(bound) for bound in node.args[1:-1]]
        variable, body = self._under(node.args[-1], (node.args[0], node.args[0].declared))
        if node.op == "sum" and is_over_data(variable, bounds[0], bounds[1], body):
            return make("tally", variable, *bounds, body)
        return make(node.op, variable, *bounds, body)

    def _array(self, node: Syntax) -> Term:
        pattern, turns, body = node.args
        turn, element = self._under(body, (pattern, INT))
        return make("array", turn, self.build(turns.args[0]), element)

    def _loop(self, node: Syntax) -> Term:
        state, written_start, pattern, turns, written_body = node.args
        start = self.build(written_start)
        type_ = self._widen_state(node, start.type)
        while True:
            variable, turn, body = self._under(written_body, (state, type_), (pattern, INT), state=True)
            tried, type_ = type_, self._widen_state(node, body.type)
            if type_ is tried:
                return make("loop", variable, turn, start, self.build(turns.args[0]), body)

    def _iterate(self, node: Syntax) -> Term:
        z, pattern, count, written_at, x, first, written_step = node.args
        at = self.build(written_at)
        type_ = self._widen_state(node, at.type)
        while True:
            point, turn, step = self._under(written_step, (z, type_), (pattern, INT))
            # `at` may be a whole number though the state is real.
            tried, type_ = type_, self._widen_state(node, *[p.type for p in _previous_points(step)])
            if type_ is tried:
                return make(
                    "iterate", point, turn, self.build(count), at, *self._under(first, (x, type_)), step
                )

    def _widen_state(self, node: Syntax, *types: Type) -> Type:
        """The least type for a state that has had these too. Keeping it saves nested loops from restarting."""
        state = self._state_types.get(node, ANY)
        for type_ in types if self._typed or state is ANY else ():
            state = join(state, type_) or state
        self._state_types[node] = state
        return state


def _paths(pattern: Syntax, path: tuple[str, ...] = ()) -> dict[str, tuple[str, ...]]:
    """Each name of a pattern, with the projections that lead to it."""
    if pattern.op == "pair":
        return _paths(pattern.args[0], (*path, "fst")) | _paths(pattern.args[1], (*path, "snd"))
    return {pattern.value: path} if pattern.op == "name" else {}


def _previous_points(step: Term) -> list[Term]:
    """The operands of `previous` in a step, but for those in an inner `iterate`."""
    inner = {part for part in postorder(step, using=operator_bits("iterate")) if part.op == "iterate"}
    return [part.args[0] for part in postorder(step, skip=inner) if part.op == "previous"]


_SPECIAL: dict[str, Callable[[TermBuilder, Syntax], Term]] = {
    "neg": TermBuilder._negation,
    "div": TermBuilder._quotient,
    "compare": TermBuilder._comparison,
    "let": TermBuilder._let,
    "match": TermBuilder._match,
    "each": TermBuilder._array,
    "loop": TermBuilder._loop,
    "iterate": TermBuilder._iterate,
    **dict.fromkeys(ABBREVIATIONS, TermBuilder._abbreviation),
    **dict.fromkeys(("whole", "decimal"), TermBuilder._number),
    **dict.fromkeys(("real", "int"), TermBuilder._conversion),
    **dict.fromkeys(("total", "integral", "sum", "root", *REDUCTIONS), TermBuilder._integral),
}
