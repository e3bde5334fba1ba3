"""A source program after type checking: what the sampler runs and the compiler elaborates.

It is a tree in which every binder has a name of its own, different from every parameter's.

| op | args | value |
|---|---|---|
| `num` | | a `Fraction`; `type` tells `2` from `2.0` |
| `true` `false` `unit` `pi` `fail` | | |
| `var` | | the name of a parameter or of a binder |
| `let` | bound, body | the name. A tuple pattern has become `fst` and `snd` of one name |
| `match` | scrutinee, left body, right body | the two names |
| `observe` | condition, body | |
| `weigh` | v, e, body: `observe v ~ e in body`; v and e have one type | |
| `draw` | the parameters, or for `Categorical` one array of them | the distribution's name, never an alias |
| `cast` | e, whose ints `type` widens to reals, also inside pairs, sums and arrays | |
| `bracket` | b: `int(b)`, and under a `cast`, `real(b)` | |
| `array` | the elements, which have one type | |
| `range` `len` `sort` | the operand | |
| `index` | a, i; the run fails if i is out of range | |
| `dot` | a, b; the run fails if their lengths differ | |
| `reduce` | a | `sum` `prod` `any` `all`, or `mean` `max` `min`, which fail if a is empty |
| `each` | array, body: `[body for v in array]` | the element's name |
| `loop` | start, array, body; start and body have the node's type | the state's name and the element's |
| a `Declared` function | its operands | |
| an operator with `in_programs` | its operands; all run, except the branch of an `if` that is not chosen | |

The branches of `if` and `match` have the node's type. Operands of arithmetic, of comparisons and of
draws are not cast: an int stands as it is where a real is needed. `a > b` is `lt(b, a)`, a chain of
comparisons is an `and` whose middle operands are bound by `let`, and `int(x)` of a real is `floor`.
Arrays are never compared. `for v in a do e` is `let _ = [e for v in a] in ()`, and a call of a function
is a `let` for each argument round a copy of its body.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdfc.errors import Span
from pdfc.terms.declared import Declared
from pdfc.terms.types import Type


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    op: str
    args: tuple[Node, ...]
    value: Any
    type: Type  # never holds `ANY`
    span: Span


@dataclass(frozen=True, eq=False)
class Program:
    """`text` is the program as written or, for one built in Python, as printed; spans point into it.

    Those of a Python function point into its source. `declared` has the declarations that `text` names.
    """

    text: str
    params: Mapping[str, Type]
    body: Node
    declared: tuple[Declared, ...] = ()

    @property
    def type(self) -> Type:
        return self.body.type

    @property
    def file(self) -> str | None:
        """The file that holds `text`, if one does."""
        return self.body.span.file if self.body.span.text == self.text else None


class Translated(ABC):
    """An object that makes its own typed program."""

    @abstractmethod
    def program(self) -> Program: ...

    @abstractmethod
    def with_data(self) -> tuple[Program, Mapping[str, Any]]:
        """The same with its long arrays as further parameters, and their values."""
