"""Programs in the paper's own constructors, with de Bruijn indices: `Var(0)` is the innermost `Let`.

    Let(Random(UniformReal, Pair(Val(0.0), Val(1.0))),
        Let(Random(Bernoulli, Var(0)),
            If(Var(0), Op(Add, Pair(Var(1), Val(1.0))), Var(1))))

As in the paper a program is a tree: an object that stands in two places draws twice. An operator or a
distribution may also be called, so `Add(a, b)` is `Op(Add, Pair(a, b))`, and a Python value stands for
its `Val`. Unlike in the paper, an int is promoted wherever a real is needed.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any, SupportsFloat, SupportsIndex

from pdfc.errors import TypingError, UsageError
from pdfc.frontend.expression import Expr, Operand, build
from pdfc.frontend.graph import Built, Vertex, constant, lift
from pdfc.frontend.sharing import too_large
from pdfc.frontend.writing import write_program
from pdfc.limits import MAX_DEPTH, MAX_TOKENS
from pdfc.stack import deep_recursion
from pdfc.terms.types import BOOL, INT, REAL, UNIT, Type, pair_of

__all__ = [
    "BOOL", "FALSE", "INT", "INTEG", "PRODUCT", "REAL", "TRUE", "UNIT", "Add", "And", "Bernoulli", "BoolVal",
    "Cast", "Equals", "Exp", "Expression", "Fact", "Fail", "Fst", "Gaussian", "If", "IntVal", "Inverse",
    "Less", "Let", "Ln", "Minus", "Mult", "Not", "Op", "Or", "Pair", "PairVal", "Pi", "Poisson", "Pow",
    "Random", "RealVal", "Snd", "Sqrt", "UniformInt", "UniformReal", "UnitVal", "Val", "Var",
]  # fmt: skip

INTEG = INT
PRODUCT = pair_of

UnitVal = ()
TRUE, FALSE = True, False


def BoolVal(value: bool) -> bool:
    return bool(value)


def IntVal(value: SupportsIndex) -> int:
    if not isinstance(value, SupportsIndex):
        raise UsageError(f"`IntVal` needs an int, not {value!r}.", advice="A real is a `RealVal`.")
    return operator.index(value)


def RealVal(value: SupportsFloat) -> Expr:
    """A real, even if `value` is whole. A float means its shortest decimal."""
    vertex = lift(value)
    number: Fraction | None = vertex.value.number if vertex.op == "literal" else None
    if number is None:
        raise UsageError(f"`RealVal` needs a number, not {value!r}.")
    whole = vertex.value.text.removeprefix("-").isdigit()
    return Expr(lift(Decimal(f"{vertex.value.text}.0")) if whole else vertex)


def PairVal(first: Operand, second: Operand) -> tuple[Operand, Operand]:
    return first, second


class Expression(Built):
    """The paper's `expr`. `str` gives the same program as text."""

    @property
    def vertex(self) -> Vertex:
        with deep_recursion():
            return _Translation().of(self).vertex

    def __str__(self) -> str:
        return write_program(self.vertex)


@dataclass(frozen=True)
class Var(Expression):
    index: int


@dataclass(frozen=True)
class Val(Expression):
    value: Operand


@dataclass(frozen=True)
class Let(Expression):
    bound: Operand
    body: Operand


@dataclass(frozen=True)
class Op(Expression):
    operator: Operator
    operand: Operand = UnitVal


@dataclass(frozen=True)
class Pair(Expression):
    first: Operand
    second: Operand


@dataclass(frozen=True)
class Random(Expression):
    distribution: Distribution
    parameter: Operand


@dataclass(frozen=True)
class If(Expression):
    condition: Operand
    then: Operand
    otherwise: Operand


@dataclass(frozen=True)
class Fail(Expression):
    type: Type


@dataclass(frozen=True, repr=False)
class _Primitive:
    """Its one argument is the unit, a value or a pair, as `count` is 0, 1 or 2. It becomes a vertex `op`."""

    name: str
    count: int
    op: str
    value: str | None = None

    def __repr__(self) -> str:
        return self.name

    def _argument(self, operands: tuple[Operand, ...]) -> Operand:
        if len(operands) not in (1, self.count):
            raise TypingError(f"`{self.name}` cannot take {len(operands)} arguments.")
        return Pair(*operands) if len(operands) == 2 else operands[0] if operands else Val(UnitVal)


class Operator(_Primitive):
    def __call__(self, *operands: Operand) -> Op:
        return Op(self, self._argument(operands))


class Distribution(_Primitive):
    def __call__(self, *parameters: Operand) -> Random:
        return Random(self, self._argument(parameters))


Fst = Operator("Fst", 1, "call", "fst")
Snd = Operator("Snd", 1, "call", "snd")
Add = Operator("Add", 2, "add")
Mult = Operator("Mult", 2, "mul")
Minus = Operator("Minus", 1, "neg")
Less = Operator("Less", 2, "compare", "<")
Equals = Operator("Equals", 2, "compare", "==")
And = Operator("And", 2, "and")
Or = Operator("Or", 2, "or")
Not = Operator("Not", 1, "not")
Pow = Operator("Pow", 2, "call", "pow")
Fact = Operator("Fact", 1, "call", "fact")
Sqrt = Operator("Sqrt", 1, "call", "sqrt")
Exp = Operator("Exp", 1, "call", "exp")
Ln = Operator("Ln", 1, "call", "ln")
Inverse = Operator("Inverse", 1, "div")
Pi = Operator("Pi", 0, "literal")


def Cast(type: Type) -> Operator:
    if type not in (REAL, INT):
        raise TypingError(f"There is no cast to {type}.", advice="Cast to `REAL` or to `INT`.")
    return Operator(f"Cast({type.kind.upper()})", 1, "call", type.kind)


Bernoulli = Distribution("Bernoulli", 1, "draw", "Bernoulli")
UniformInt = Distribution("UniformInt", 2, "draw", "UniformInt")
UniformReal = Distribution("UniformReal", 2, "draw", "UniformReal")
Gaussian = Distribution("Gaussian", 2, "draw", "Gaussian")
Poisson = Distribution("Poisson", 1, "draw", "Poisson")


@dataclass
class _Translation:
    scope: list[Expr] = field(default_factory=list)  # what each enclosing `Let` binds, outermost first
    depth: int = 0
    count: int = 0

    def of(self, node: Any) -> Expr:
        if isinstance(node, tuple) and len(node) > 1:
            node = Pair(node[0], node[1:] if len(node) > 2 else node[1])
        if type(node) not in _TRANSLATIONS:
            return Expr(lift(node))
        self.depth += 1
        self.count += 1
        if self.depth > 2 * MAX_DEPTH or self.count > MAX_TOKENS:
            raise too_large()
        result = _TRANSLATIONS[type(node)](self, node)
        self.depth -= 1
        return result

    def var(self, node: Var) -> Expr:
        if not isinstance(node.index, int) or not 0 <= node.index < len(self.scope):
            cause = f"`{node!r}` is unbound: the number of `Let`s around it is {len(self.scope)}."
            raise TypingError(cause, advice="`Var(0)` is the variable of the innermost `Let`.")
        return self.scope[-1 - node.index]

    def let(self, node: Let) -> Expr:
        self.scope.append(build("named", self.of(node.bound)))
        body = self.of(node.body)
        return build("let", self.scope.pop(), body)

    def fail(self, node: Fail) -> Expr:
        if not isinstance(node.type, Type):
            raise TypingError(f"`Fail` needs a type, not {node.type!r}.", advice="Write `Fail(REAL)`.")
        return build("fail", value=node.type)

    def apply(self, primitive: object, kind: type[_Primitive], argument: Operand) -> Expr:
        if not isinstance(primitive, kind):
            advice = "`Op` takes an operator of `pdfc.paper`, and `Random` one of its distributions."
            raise TypingError(f"{primitive!r} is no {kind.__name__.lower()} of the paper.", advice=advice)
        operands = [self.of(argument)]
        vertex = operands[0].vertex
        if primitive is Pi:
            pi = Expr(constant("pi"))
            # The comparison runs the argument, and holds it to the unit type.
            plain = vertex.op == "literal" and vertex.value.text == "()"
            return pi if plain else build("let", build("named", operands[0] == UnitVal), pi)
        if primitive is Inverse:
            return 1 / operands[0]
        if primitive.count == 2 and vertex.op == "pair":
            operands = [Expr(part) for part in vertex.args]
        elif primitive.count == 2:
            operands = [build("call", operands[0], value=part) for part in ("fst", "snd")]
        return build(primitive.op, *operands, value=primitive.value)


_TRANSLATIONS: dict[type, Callable[[_Translation, Any], Expr]] = {
    Var: _Translation.var,
    Val: lambda to, node: to.of(node.value),
    Let: _Translation.let,
    Op: lambda to, node: to.apply(node.operator, Operator, node.operand),
    Pair: lambda to, node: build("pair", to.of(node.first), to.of(node.second)),
    Random: lambda to, node: to.apply(node.distribution, Distribution, node.parameter),
    If: lambda to, node: build("if", to.of(node.condition), to.of(node.then), to.of(node.otherwise)),
    Fail: _Translation.fail,
}
