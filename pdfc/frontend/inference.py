"""Infers the shape of every form by unification. Telling ints from reals is left to a later pass.

Call it under `deep_recursion`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from pdfc.errors import Span, TypingError
from pdfc.frontend.shapes import (
    NOTHING,
    NUMBER,
    SCALARS,
    TRUTH,
    Shape,
    count_scalars,
    describe,
    resolve,
    too_many_parts,
    unify,
)
from pdfc.limits import MAX_TYPE_SCALARS
from pdfc.terms.grammar import Syntax
from pdfc.terms.names import did_you_mean, quote
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import REDUCTIONS
from pdfc.terms.types import INT, REAL, Type

_SORTS = {"number": NUMBER, "int": NUMBER, "bool": TRUTH}
# The operators whose operands all have one fixed shape: that shape, and the result's.
_UNIFORM = {
    name: (_SORTS[operator.operands[0]], TRUTH if operator.result == "bool" else NUMBER)
    for name, operator in OPERATORS.items()
    if all(sort in _SORTS for sort in operator.operands)
} | dict.fromkeys(("integer", "number"), (NUMBER, TRUTH))
_LEAVES = dict.fromkeys(("whole", "decimal", "pi"), NUMBER) | {"true": TRUTH, "false": TRUTH, "unit": NOTHING}
_CONVERSIONS = {
    ("number", "bool"): "Write `real(b)` or `int(b)` for 1 or 0.",
    ("bool", "number"): "Compare it, as in `x > 0`.",
    ("number", "pair"): "Take a part with `fst` or `snd`, or with `let (x, y) = ...`.",
    ("bool", "pair"): "Take a part with `fst` or `snd`, or with `let (x, y) = ...`.",
    ("number", "sum"): "Take it apart with `match`.",
    ("bool", "sum"): "Take it apart with `match`.",
    ("number", "array"): "Take an element with `a[i]`, or work on each with `[... for v in a]`.",
    ("bool", "array"): "Take an element with `a[i]`, or write `all(a)` or `any(a)`.",
}
_CONVERT = "Convert one of them: `int(b)` is 1 or 0, and `x != 0` is a bool."
_WRAP = "Convert one of them, or wrap them in `inl` and `inr`."
_HOW_TO_MAKE = {
    "pair": "A pair is written `(a, b)`.",
    "sum": "A sum is made by `inl` or `inr`.",
    "array": "Declare an array as in `param y: real[]`; `range(n)` counts to n. A product needs `*`.",
}
# If one of these is whole, its operands are taken to be.
_WHOLE_THROUGH = ("add", "sub", "mul", "neg", "min", "max", "abs")
_FOREIGN_NAMES = {"π": "pi", "True": "true", "False": "false"}

Shadowed = list[tuple[str, Shape | None]]


class Inference:
    """In a program, `functions` is given and an unbound name is an error. Elsewhere it joins `free`.

    A pattern variable has one shape in the whole rule, bound or not.
    """

    def __init__(
        self, source: Span, known: Mapping[str, Type], functions: Iterable[str] | None = None
    ) -> None:
        self._source = source
        self._functions = functions
        self._compounds: list[tuple[Shape, Syntax]] = []
        self._conversions: list[Syntax] = []
        self._known = known
        self._scope: dict[str, Shape] = {}
        self._states: list[Shape] = []  # of the `iterate`s whose step this is in
        self.free: dict[str, Shape] = {}
        self._whole: set[str] = set()  # the free names that stand in an index or a count
        self.outside_steps: list[Span] = []  # each `previous` that has no `iterate`

    def infer(self, node: Syntax) -> Shape:
        op = node.op
        if op == "name":
            shape = self._scope.get(node.value) or self.free.get(node.value) or self._first_use(node)
        elif uniform := _UNIFORM.get(op):
            wanted, shape = uniform
            for arg in node.args:
                if self.infer(arg) is not wanted and not unify(arg.shape, wanted):
                    raise self._mismatch(arg, wanted, f"An operand of `{_written(op)}`")
        else:
            shape = _LEAVES.get(op) or _RULES[op](self, node)
        node.shape = shape
        return shape

    def require(self, node: Syntax, wanted: Shape, role: str) -> None:
        if not unify(self.infer(node), wanted):
            raise self._mismatch(node, wanted, role)

    def agree(self, first: Syntax, second: Syntax, role: str, advice: str = _WRAP) -> Shape:
        """Unify two forms whose shapes are inferred already."""
        if not unify(first.shape, second.shape):
            raise TypingError(
                f"{role} must have one type, but the first is {describe(first.shape)} "
                f"and the second is {describe(second.shape)}.",
                self._span(second),
                advice,
            )
        shape: Shape = first.shape
        return shape

    def finish(self) -> None:
        """The checks that have to wait until every use has been seen."""
        for node in self._conversions:
            operand = node.args[0]
            if operand.shape.find() is not TRUTH and not unify(operand.shape, NUMBER):
                raise self._mismatch(operand, NUMBER, f"Unless it is a bool, the operand of `{node.op}`")
        counts: dict[Shape, int] = {}
        for shape, site in self._compounds:
            if count_scalars(shape, counts) > MAX_TYPE_SCALARS:
                raise too_many_parts(self._span(site))

    def free_types(self, unknown: Type) -> dict[str, Type]:
        """The type that its uses show for each free name."""
        return {
            name: resolve(shape, INT if name in self._whole else REAL, unknown)
            for name, shape in self.free.items()
        }

    def _span(self, node: Syntax) -> Span:
        return Span(self._source.text, node.start, node.end, self._source.file)

    def _mismatch(self, node: Syntax, wanted: Shape, role: str) -> TypingError:
        advice = _CONVERSIONS.get((wanted.find().kind, node.shape.find().kind), "Change it to fit.")
        cause = f"{role} must be {describe(wanted)}, but this is {describe(node.shape)}."
        return TypingError(cause, self._span(node), advice)

    def _first_use(self, node: Syntax) -> Shape:
        name = node.value
        if name in self._known:
            shape = self._shape_of(self._known[name], node)
        elif self._functions is None:
            shape = Shape()
        else:
            raise TypingError(f"Unknown name {quote(name)}.", self._span(node), self._advice_on(name))
        self.free[name] = shape
        return shape

    def _advice_on(self, name: str) -> str:
        if name in _FOREIGN_NAMES:
            return f"Did you mean `{_FOREIGN_NAMES[name]}`?"
        if name == "inf":
            return (
                "A program has no infinity. Leave out a comparison that always holds, or use a large number."
            )
        declare = f"Bind it with `let`, or declare it at the top with {quote(f'param {name}: real in')}."
        if name in (self._functions or ()):
            return f"To call the function, write `{name}(...)`. Is it a variable? {declare}"
        guess = did_you_mean(name, [*self._scope, *self._known, "true", "false", "fail"])
        return f"{guess} {declare}" if guess else declare

    def _compound(self, kind: str, site: Syntax, *parts: Shape) -> Shape:
        shape = Shape(kind, parts)
        self._compounds.append((shape, site))
        return shape

    def _shape_of(self, type_: Type, site: Syntax) -> Shape:
        if type_.element:
            return self._compound("array", site, self._shape_of(type_.element, site))
        if not type_.parts:
            return SCALARS.get(type_.kind) or Shape()
        first, second = type_.parts
        return self._compound(type_.kind, site, self._shape_of(first, site), self._shape_of(second, site))

    def _parts(self, node: Syntax, kind: str, role: str) -> tuple[Shape, ...]:
        """The parts of a form that has to be a pair, a sum or an array."""
        shape: Shape = node.shape.find()
        if shape.kind == "unknown":
            parts = [Shape()] if kind == "array" else [Shape(), Shape()]
            shape.link = self._compound(kind, node, *parts)
        elif shape.kind != kind:
            wanted = "an array" if kind == "array" else f"a {kind}"
            cause = f"{role} must be {wanted}, but it is {describe(shape)}."
            raise TypingError(cause, self._span(node), _HOW_TO_MAKE[kind])
        return shape.find().parts

    def _bind(self, pattern: Syntax, shape: Shape, shadowed: Shadowed) -> None:
        pattern.shape = shape
        if pattern.op == "pair":
            first, second = self._parts(pattern, "pair", "The value for this pattern")
            self._bind(pattern.args[0], first, shadowed)
            self._bind(pattern.args[1], second, shadowed)
        elif pattern.op == "unit":
            if not unify(shape, NOTHING):
                raise self._mismatch(pattern, NOTHING, "The value for this pattern")
        elif pattern.value[0] == "?":
            self.require(pattern, shape, "The variable that is bound here")
        else:
            shadowed.append((pattern.value, self._scope.get(pattern.value)))
            self._scope[pattern.value] = shape

    def _under(self, body: Syntax, *bindings: tuple[Syntax, Shape]) -> Shape:
        """The shape of `body`, with each pattern bound to a value of its shape."""
        shadowed: Shadowed = []
        for pattern, shape in bindings:
            self._bind(pattern, shape, shadowed)
        result = self.infer(body)
        for name, outer in reversed(shadowed):
            if outer:
                self._scope[name] = outer
            else:
                del self._scope[name]
        return result

    def _let(self, node: Syntax) -> Shape:
        pattern, value, body = node.args
        return self._under(body, (pattern, self.infer(value)))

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
        for arg in node.args:
            self.require(arg, NUMBER, f"A parameter of `{node.value.name}`")
        return SCALARS[node.value.type.kind]

    def _integral(self, node: Syntax) -> Shape:
        variable, *bounds, body = node.args
        for bound in bounds:
            if (bound.args[0] if bound.op == "neg" else bound).op != "inf":
                self.require(bound, NUMBER, "A bound")
        if not unify(self._under(body, (variable, self._shape_of(variable.declared, variable))), NUMBER):
            raise self._mismatch(body, NUMBER, f"The body of `{'integral' if not bounds else node.op}`")
        return NUMBER

    def _require_whole(self, node: Syntax, role: str) -> None:
        self.require(node, NUMBER, role)
        stack = [node]
        while stack:
            part = stack.pop()
            if part.op == "name" and part.value not in self._scope:
                self._whole.add(part.value)
            elif part.op == "index":
                stack.append(part.args[0])
            elif part.op in _WHOLE_THROUGH:
                stack += part.args

    def _element(self, array: Syntax, role: str) -> Shape:
        self.infer(array)
        return self._parts(array, "array", role)[0]

    def _require_elements(self, array: Syntax, wanted: Shape, role: str) -> None:
        if not unify(self._element(array, role), wanted):
            advice = "Convert each element, as in `[int(v) for v in a]` or `[v > 0 for v in a]`."
            cause = f"{role} must be an array of {wanted.kind}s, but this is {describe(array.shape)}."
            raise TypingError(cause, self._span(array), advice)

    def _index(self, node: Syntax) -> Shape:
        element = self._element(node.args[0], "What stands before an index")
        self._require_whole(node.args[1], "An index")
        return element

    def _length(self, node: Syntax) -> Shape:
        self._element(node.args[0], "The operand of `len`")
        return NUMBER

    def _sort(self, node: Syntax) -> Shape:
        self._require_elements(node.args[0], NUMBER, "The operand of `sort`")
        return self._compound("array", node, NUMBER)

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


def _written(op: str) -> str:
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
    "each": Inference._each,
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
