"""What the parser and the printers agree on: precedence, the functions of each language, and the tree."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdfc.terms.definitions import ABBREVIATIONS
from pdfc.terms.operators import OPERATORS

# Levels of precedence, loosest first. An `OPEN` form reaches as far right as it can.
OPEN, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(10)


@dataclass(frozen=True)
class Infix:
    """The level of a binary operator, and the loosest level that each operand may have unbracketed."""

    symbol: str
    level: int
    left: int
    right: int


INFIX = {
    "or": Infix("or", OR, OR, AND),
    "and": Infix("and", AND, AND, NOT),
    "add": Infix("+", SUM, SUM, PRODUCT),
    "sub": Infix("-", SUM, SUM, PRODUCT),
    "mul": Infix("*", PRODUCT, PRODUCT, SIGN),
    "div": Infix("/", PRODUCT, PRODUCT, SIGN),
    "floordiv": Infix("//", PRODUCT, PRODUCT, SIGN),
    "mod": Infix("%", PRODUCT, PRODUCT, SIGN),
    "power": Infix("^", POWER, ATOM, SIGN),
}
# Each comparison's operator, and whether it takes the operands in the other order.
COMPARISONS = {
    "<": ("lt", False),
    "<=": ("le", False),
    ">": ("lt", True),
    ">=": ("le", True),
    "==": ("eq", False),
    "!=": ("ne", False),
}


@dataclass(frozen=True)
class Function:
    """What `name(...)` means. A `variadic` one takes `count` arguments or more."""

    op: str
    count: int
    variadic: bool = False
    value: Any = None
    parameters: str = ""  # how to write the arguments, for messages
    longer: Function | None = None  # what it means with more arguments

    @property
    def arity(self) -> str:
        return f"{'at least ' * self.variadic}{self.count} argument{'s' * (self.count != 1)}"


@dataclass(frozen=True)
class Dialect:
    """One of the three languages that share the grammar. `forms` are the tokens that may start a term."""

    noun: str
    functions: Mapping[str, Function]
    constants: frozenset[str]
    forms: frozenset[str]
    max_whole_digits: int


COMMON_FORMS = frozenset({"number", "name", "(", "-", "+", "not", "true", "false", "let", "if", "match"})


def operator_functions(*, in_programs: bool) -> dict[str, Function]:
    """The operators that are written as calls: all of them, or only those that programs may use."""
    functions = {
        name: Function(name, len(operator.operands), variadic=name in ("min", "max"))
        for name, operator in OPERATORS.items()
        if operator.symbol is None and (operator.in_programs or not in_programs)
    }
    functions |= {
        name: Function(name, entry.arity) for name, entry in ABBREVIATIONS.items() if name not in INFIX
    }
    return functions | {"log": functions["ln"], "real": Function("real", 1), "int": Function("int", 1)}


class Syntax:
    """A form as it was written, from `start` to `end` of the text. Type inference fills in `shape`.

    | op | args | value |
    |---|---|---|
    | `whole` `decimal` | | a `Fraction` |
    | `name` | | the name; after `x: T`, the type is in `declared` |
    | `fail` | | after `fail(T)`, the type is in `declared` |
    | `compare` | the operands | the symbols between them |
    | `let` | pattern, value, body; a pattern is a `name`, `unit` or a `pair` of patterns | |
    | `match` | scrutinee, pattern, body, pattern, body | |
    | `define` | what follows `in` | a `Definition` |
    | `call` | the arguments; inference adds a copy of the parameters and of the body | a `Definition` |
    | `reduce` | the array | the function's name |
    | `each` `for` | pattern, array, body | |
    | `loop` | the state's pattern, start, the element's pattern, array, body | |
    | `draw` | the parameters | the distribution |
    | `real` `int` `observe` `weigh` `range` `array` `dot`, an abbreviation, or the op of a term | as written | |
    """

    __slots__ = ("args", "declared", "end", "op", "shape", "start", "value")

    shape: Any

    def __init__(self, op: str, args: tuple[Syntax, ...], value: Any, start: int, end: int) -> None:
        self.op = op
        self.args = args
        self.value = value
        self.start = start
        self.end = end
        self.declared: Any = None


@dataclass(frozen=True, eq=False)
class Definition:
    """`let name(parameters) = body`. Each parameter is a pattern."""

    name: str
    parameters: tuple[Syntax, ...]
    body: Syntax
