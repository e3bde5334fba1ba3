"""Text to tokens, for programs, densities and rules alike."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal
from fractions import Fraction

from pdfc.errors import LimitError, ParseError, Span
from pdfc.limits import MAX_DIGITS, MAX_TOKENS
from pdfc.terms.names import KEYWORDS

# Kind, text, start, end. The kind is `name`, `pattern`, `number`, `end`, a keyword or a plain symbol.
Token = tuple[str, str, int, int]

DECIMAL_COMMA = "If that is a decimal comma, write a point: 0.5, not 0,5."

_SYMBOLS = (*"+-*/%^<>=()[],:|~", "//", "<=", ">=", "==", "!=", "->", "=>")
# What people paste from papers and word processors.
_PASTED = {
    "-": "−–‐‑",
    "*": "×·⋅∗",
    "/": "÷∕⁄",
    "<=": "≤⩽",
    ">=": "≥⩾",
    "!=": "≠",
    "->": "→",
    "=>": "⇒",
    "~": "∼",
    "and": "∧",
    "or": "∨",
    "not": "¬",
}
_KINDS = (
    {text: text for text in (*_SYMBOLS, *KEYWORDS)}
    | {character: kind for kind, characters in _PASTED.items() for character in characters}
    | {"**": "^"}
)
_INVISIBLE = "\u200b\u2060\ufeff\x1a"  # zero-width spaces, a byte-order mark, the DOS end of file
# Any other character past ASCII is read as part of a name, which is then checked.
_LETTER = rf"[^\x00-@\[-^`{{-\x7f\s{''.join(_PASTED.values())}{_INVISIBLE}]"
_TOKEN = re.compile(
    rf"(?:[\s{_INVISIBLE}]++|#[^\r\n]*+)*+"
    r"(?:(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+−]?[0-9]++)?)"
    rf"|(?P<name>\??{_LETTER}(?:{_LETTER}|[0-9])*+)"
    r"|(?P<symbol>[<>=!]=|[-=]>|\*\*|&&|\|\||//|.)"
    r"|(?P<end>\Z))",
    re.DOTALL,
)
_ADVICE = {
    "&": "Write `and`.",
    "&&": "Write `and`.",
    "||": "Write `or`.",
    "!": "Write `not c` for a negation and `fact(n)` for a factorial.",
    ";": "Separate arguments with commas, write decimals with a point, and end a `let` with `in`.",
    "{": "Group with parentheses.",
    "?": "Write a choice as `if c then a else b`, and a rule's pattern variable as `?a`.",
    "'": "A name has letters, digits and `_`.",
    "√": "Write `sqrt(x)`.",
    "∞": "Write `inf`, which may be a bound of an integral or a sum.",
    "\ufffd": "The text was damaged when it was decoded. Save it as UTF-8.",
    "\x00": "This may be UTF-16 that was read as UTF-8. Save it as UTF-8.",
} | dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "Write a power with `^`, as in `x^2`.")


def tokenize(source: Span) -> list[Token]:
    """The tokens of a stretch of text. The last is `end`, placed just after the one before it."""
    tokens: list[Token] = []
    for found in _TOKEN.finditer(source.text, source.start, source.end):
        group = found.lastgroup or "end"
        if group == "end":
            break
        text = found[group]
        end = found.end()
        kind = _KINDS.get(text)
        if kind is None:
            kind = "pattern" if group == "name" and text[0] == "?" else group
            if group == "symbol" or (group == "name" and not text.isascii()):
                _check_characters(group, text, Span(source.text, end - len(text), end, source.file))
        tokens.append((kind, text, end - len(text), end))
        if len(tokens) > MAX_TOKENS:
            raise LimitError(
                f"The text has more than {MAX_TOKENS:,} names, numbers and symbols.",
                Span(source.text, end - len(text), end, source.file),
                "Name what repeats with `let`, or split the model.",
            )
    last = tokens[-1][3] if tokens else source.start
    tokens.append(("end", "", last, last))
    return tokens


def _check_characters(group: str, text: str, span: Span) -> None:
    if group == "name":
        name = text.removeprefix("?")
        if name.isidentifier():
            return
        at = next(i for i, c in enumerate(name) if not (f"_{c}" if i else c).isidentifier())
        start = span.end - len(name) + at
        text, span = name[at], Span(span.text, start, start + 1, span.file)
    shown = f"`{text}`" if text.isprintable() else "character"
    if not (text.isascii() and text.isprintable()):
        shown += f" (U+{ord(text):04X}, {unicodedata.name(text, 'unnamed').lower()})"
    raise ParseError(
        f"Unexpected {shown}.", span, _ADVICE.get(text, "Remove it, or put it in a `#` comment.")
    )


def read_number(text: str, max_whole_digits: int) -> Fraction | None:
    """The exact value of a number token, or None if it has too many digits when written out."""
    if text.isdigit():
        if len(text) > max_whole_digits:
            return None
        # Python's `int` refuses long strings, and `Decimal` does not.
        return Fraction(int(text) if len(text) < 100 else int(Decimal(text)))
    digits, _, exponent = text.lower().partition("e")
    shift = exponent.lstrip("+-−0") or "0"
    if len(shift) > len(str(MAX_DIGITS)) or len(digits) + int(shift) > MAX_DIGITS:
        return None
    return Fraction(Decimal(text.replace("−", "-")))
