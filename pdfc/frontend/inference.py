"""Infers the shape of every form by unification. Telling ints from reals is left to a later pass.

Call it under `deep_recursion`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from pdfc.errors import Span, TypingError
from pdfc.frontend.core_inference import CoreInference
from pdfc.frontend.inlining import Inliner
from pdfc.frontend.shapes import NOTHING, NUMBER, SCALARS, TRUTH, Shape, unify
from pdfc.terms.definitions import ABBREVIATIONS
from pdfc.terms.grammar import INFIX, Definition, Syntax
from pdfc.terms.names import OwnName, quote
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import REDUCTIONS
from pdfc.terms.types import Type

_SORTS = {"number": NUMBER, "int": NUMBER, "bool": TRUTH}
# The operators whose operands all have one fixed shape: that shape, and the result's.
_UNIFORM = {
    name: (_SORTS[operator.operands[0]], TRUTH if operator.result == "bool" else NUMBER)
    for name, operator in OPERATORS.items()
    if all(sort in _SORTS for sort in operator.operands)
} | dict.fromkeys(("integer", "number"), (NUMBER, TRUTH))
_UNIFORM |= dict.fromkeys(ABBREVIATIONS, (NUMBER, NUMBER))
_LEAVES = dict.fromkeys(("whole", "decimal", "pi"), NUMBER) | {"true": TRUTH, "false": TRUTH, "unit": NOTHING}
_CONVERT = "Convert one of them: `int(b)` is 1 or 0, and `x != 0` is a bool."


class Inference(CoreInference):
    """A function is checked at each call, in a copy of its body, so it may take arguments of any type."""

    def __init__(
        self, source: Span, known: Mapping[str, Type], functions: Iterable[str] | None = None
    ) -> None:
        super().__init__(source, known, functions)
        self._inliner = Inliner()
        self._closures: dict[Definition, dict[str, Shape]] = {}
        self._states: list[Shape] = []  # of the `iterate`s whose step this is in
        self.outside_steps: list[Span] = []  # each `previous` that has no `iterate`

    def infer(self, node: Syntax) -> Shape:
        op = node.op
        if op == "name":
            shape = self._scope.get(node.value) or self.free.get(node.value) or self._first_use(node)
        elif uniform := _UNIFORM.get(op) or _of_declared(op):
            wanted, shape = uniform
            for arg in node.args:
                if self.infer(arg) is not wanted and not unify(arg.shape, wanted):
                    raise self._mismatch(arg, wanted, f"An operand of `{_written(op)}`")
        else:
            shape = _LEAVES.get(op) or _RULES[op](self, node)
        node.shape = shape
        return shape

    def _let(self, node: Syntax) -> Shape:
        pattern, value, body = node.args
        return self._under(body, (pattern, self.infer(value)))

    def _define(self, node: Syntax) -> Shape:
        definition = node.value
        self._closures[definition] = dict(self._scope)
        self._functions = [*(self._functions or ()), definition.name]
        shape = self.infer(node.args[0])
        if definition not in self._inliner.called:
            # Its mistakes should not wait for the first call.
            self._inline(definition, [Shape() for _ in definition.parameters], node)
        return shape

    def _call(self, node: Syntax) -> Shape:
        arguments = [self.infer(arg) for arg in node.args]
        outermost = not self._inliner.depth
        try:
            node.args += self._inline(node.value, arguments, node)
        except TypingError as error:
            if not outermost:
                raise
            place = self._span(node)
            call = f"This is in the call of {quote(node.value.name)} at line {place.line}, column {place.column}."
            raise TypingError(error.cause, error.span, f"{error.advice} {call}") from None
        shape: Shape = node.args[-1].shape
        return shape

    def _inline(self, definition: Definition, arguments: list[Shape], site: Syntax) -> tuple[Syntax, ...]:
        """A copy of the parameters and of the body, with their shapes."""
        outer, self._scope = self._scope, self._closures[definition]
        with self._inliner.copy_of(definition, self._span(site)) as (*parameters, body):
            self._under(body, *zip(parameters, arguments, strict=True))
        self._scope = outer
        return *parameters, body

    def _match(self, node: Syntax) -> Shape:
        scrutinee, x, left, y, right = node.args
        self.infer(scrutinee)
        first, second = self._parts(scrutinee, "sum", "The value that `match` takes apart")
        self._under(left, (x, first))
        self._under(right, (y, second))
        return self.agree(left, right, "The two cases of `match`")

    def _if(self, node: Syntax) -> Shape:
        condition, chosen, other = node.args
        self.require(condition, TRUTH, "The condition of `if`")
        self.infer(chosen)
        self.infer(other)
        return self.agree(chosen, other, "The two branches of `if`")

    def _observe(self, node: Syntax) -> Shape:
        self.require(node.args[0], TRUTH, "The condition of `observe`")
        return self.infer(node.args[1])

    def _weigh(self, node: Syntax) -> Shape:
        value, law, body = node.args
        self.infer(value)
        self.infer(law)
        self.agree(value, law, "The two sides of `~`", _CONVERT)
        return self.infer(body)

    def _compare(self, node: Syntax) -> Shape:
        for arg in node.args:
            self.infer(arg)
        for symbol, left, right in zip(node.value, node.args, node.args[1:], strict=False):
            if symbol in ("==", "!="):
                self.agree(left, right, f"The two sides of `{symbol}`", _CONVERT)
                continue
            for side in (left, right):
                if not unify(side.shape, NUMBER):
                    raise self._mismatch(side, NUMBER, f"An operand of `{symbol}`")
        return TRUTH

    def _pair(self, node: Syntax) -> Shape:
        return self._compound("pair", node, self.infer(node.args[0]), self.infer(node.args[1]))

    def _project(self, node: Syntax) -> Shape:
        self.infer(node.args[0])
        return self._parts(node.args[0], "pair", f"The operand of `{node.op}`")[node.op == "snd"]

    def _inject(self, node: Syntax) -> Shape:
        payload = self.infer(node.args[0])
        first, second = (payload, Shape()) if node.op == "inl" else (Shape(), payload)
        return self._compound("sum", node, first, second)

    def _convert(self, node: Syntax) -> Shape:
        self.infer(node.args[0])
        self._conversions.append(node)
        return NUMBER

    def _fail(self, node: Syntax) -> Shape:
        return self._shape_of(node.declared, node) if node.declared else Shape()

    def _draw(self, node: Syntax) -> Shape:
        role = f"A parameter of `{node.value.name}`"
        for arg in node.args:
            kind = self.infer(arg).find().kind
            # In a function that is never called, the parameters have no shapes.
            is_array = kind == "array" or (kind == "unknown" and self._inliner.depth > 0)
            if is_array and node.value.parameters == "..." and len(node.args) == 1:
                self._require_elements(arg, NUMBER, role)
            elif not unify(arg.shape, NUMBER):
                raise self._mismatch(arg, NUMBER, role)
        return SCALARS[node.value.type.kind]

    def _integral(self, node: Syntax) -> Shape:
        variable, *bounds, body = node.args
        for bound in bounds:
            if (bound.args[0] if bound.op == "neg" else bound).op != "inf":
                self.require(bound, NUMBER, "A bound")
        if not unify(self._under(body, (variable, self._shape_of(variable.declared, variable))), NUMBER):
            raise self._mismatch(body, NUMBER, f"The body of `{'integral' if not bounds else node.op}`")
        return NUMBER

    def _index(self, node: Syntax) -> Shape:
        element = self._element(node.args[0], "What stands before an index")
        self._require_whole(node.args[1], "An index")
        return element

    def _length(self, node: Syntax) -> Shape:
        self._element(node.args[0], "The operand of `len`")
        return NUMBER

    def _sort(self, node: Syntax) -> Shape:
        self.infer(node.args[0])
        self._require_elements(node.args[0], NUMBER, "The operand of `sort`")
        return self._compound("array", node, NUMBER)

    def _reduce(self, node: Syntax) -> Shape:
        element = TRUTH if node.value in ("any", "all") else NUMBER
        self.infer(node.args[0])
        self._require_elements(node.args[0], element, f"The one operand of `{node.value}`")
        return element

    def _dot(self, node: Syntax) -> Shape:
        for arg in node.args:
            self.infer(arg)
            self._require_elements(arg, NUMBER, "An operand of `dot`")
        return NUMBER

    def _array(self, node: Syntax) -> Shape:
        shapes = [self.infer(arg) for arg in node.args]
        for arg in node.args[1:]:
            self.agree(node.args[0], arg, "The elements of an array", "Convert one, or write a tuple.")
        return self._compound("array", node, shapes[0] if shapes else Shape())

    def _for(self, node: Syntax) -> Shape:
        self._each(node)
        return NOTHING

    def _range(self, node: Syntax) -> Shape:
        self._require_whole(node.args[0], "The operand of `range`")
        return self._compound("array", node, NUMBER)

    def _each(self, node: Syntax) -> Shape:
        pattern, array, body = node.args
        element = self._element(array, "What `for` runs over")
        return self._compound("array", node, self._under(body, (pattern, element)))

    def _loop(self, node: Syntax) -> Shape:
        state, start, pattern, array, body = node.args
        self.infer(start)
        self._under(body, (state, start.shape), (pattern, self._element(array, "What `for` runs over")))
        return self.agree(start, body, "The start and the body of `loop`", "The body gives the next state.")

    def _reduction(self, node: Syntax) -> Shape:
        variable, low, high, body = node.args
        self._require_whole(low, "A bound")
        self._require_whole(high, "A bound")
        wanted = TRUTH if node.op == "all" else NUMBER
        if not unify(self._under(body, (variable, NUMBER)), wanted):
            raise self._mismatch(body, wanted, f"The body of `{node.op}`")
        return wanted

    def _iterate(self, node: Syntax) -> Shape:
        z, turn, count, at, x, first, step = node.args
        self._require_whole(count, "The count of `iterate`")
        state = self.infer(at)
        self._under(first, (x, state))
        self._states.append(state)
        self._under(step, (z, state), (turn, NUMBER))
        self._states.pop()
        for density in (first, step):
            if not unify(density.shape, NUMBER):
                raise self._mismatch(density, NUMBER, "A density in `iterate`")
        return NUMBER

    def _previous(self, node: Syntax) -> Shape:
        if not self._states:
            self.outside_steps.append(self._span(node))
        self.require(node.args[0], self._states[-1] if self._states else Shape(), "The operand of `previous`")
        return NUMBER

    def _infinity(self, node: Syntax) -> Shape:
        cause = "`inf` is no number: it stands only as a bound of `integral`, `sum` or `root`."
        raise TypingError(cause, self._span(node), "Leave out a comparison that always holds.")

    def _predicate(self, node: Syntax) -> Shape:
        for arg in node.args:
            self.infer(arg)
        return TRUTH


def _of_declared(op: str) -> tuple[Shape, Shape] | None:
    return (NUMBER, NUMBER) if isinstance(op, OwnName) else None


def _written(op: str) -> str:
    if op in INFIX:
        return INFIX[op].symbol
    return (OPERATORS[op].symbol if op in OPERATORS else None) or op


_RULES: dict[str, Callable[[Inference, Syntax], Shape]] = {
    "let": Inference._let,
    "match": Inference._match,
    "if": Inference._if,
    "observe": Inference._observe,
    "weigh": Inference._weigh,
    "compare": Inference._compare,
    "pair": Inference._pair,
    "fail": Inference._fail,
    "draw": Inference._draw,
    "inf": Inference._infinity,
    "index": Inference._index,
    "len": Inference._length,
    "sort": Inference._sort,
    "range": Inference._range,
    "array": Inference._array,
    "reduce": Inference._reduce,
    "dot": Inference._dot,
    "define": Inference._define,
    "call": Inference._call,
    "each": Inference._each,
    "for": Inference._for,
    "loop": Inference._loop,
    "iterate": Inference._iterate,
    "previous": Inference._previous,
    **dict.fromkeys(REDUCTIONS, Inference._reduction),
    **dict.fromkeys(("fst", "snd"), Inference._project),
    **dict.fromkeys(("inl", "inr"), Inference._inject),
    **dict.fromkeys(("real", "int"), Inference._convert),
    **dict.fromkeys(("total", "integral", "sum", "root"), Inference._integral),
    **dict.fromkeys(("free_of", "distinct"), Inference._predicate),
}
