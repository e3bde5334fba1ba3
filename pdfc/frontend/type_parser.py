"""Reads a written type. `[]` binds tightest, then `*`, then `+`; the last two group to the right."""

from __future__ import annotations

from pdfc.frontend.cursor import Cursor
from pdfc.frontend.lexer import Token
from pdfc.frontend.shapes import too_many_parts
from pdfc.limits import MAX_TYPE_SCALARS
from pdfc.terms.names import did_you_mean
from pdfc.terms.types import ANY, BOOL, INT, REAL, UNIT, Type, array_of, pair_of, sum_of

_SCALARS = {"unit": UNIT, "bool": BOOL, "int": INT, "real": REAL}
_ADVICE = (
    "The types are unit, bool, int, real, pairs (`real * int`), sums (`real + bool`) and arrays (`real[]`)."
)


def read_type(cursor: Cursor, allow_any: bool) -> Type:
    names = _SCALARS | {"any": ANY} if allow_any else _SCALARS
    count = 0

    def alternatives() -> Type:
        left = factors()
        return sum_of(left, alternatives()) if cursor.accept("+") else left

    def count_part(token: Token) -> None:
        nonlocal count
        count += 1
        if count > MAX_TYPE_SCALARS:
            raise too_many_parts(cursor.span(token[2], token[3]))

    def factors() -> Type:
        token = cursor.peek()
        if cursor.accept("("):
            first = alternatives()
            cursor.close(")", token)
        elif token[1] in names and cursor.accept("name"):
            first = names[token[1]]
            count_part(token)
        else:
            raise cursor.unexpected("a type", did_you_mean(token[1], _SCALARS) or _ADVICE)
        while cursor.accept("["):
            if not cursor.accept("]"):
                raise cursor.unexpected("`]`", "The type of an array has no length: write `real[]`.")
            count_part(token)
            first = array_of(first)
        return pair_of(first, factors()) if cursor.accept("*") else first

    return alternatives()
