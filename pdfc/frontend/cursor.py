"""A position in a list of tokens, and the messages for a token that does not belong there."""

from __future__ import annotations

from pdfc.errors import ParseError, Span
from pdfc.frontend.lexer import DECIMAL_COMMA, Token, tokenize
from pdfc.terms.names import KEYWORDS, quote

_OPERANDS = ("name", "pattern", "number", "(", "[")
_FORMS = {
    "in": "Each `let`, `observe` and `param` ends with `in`, as in `let x = Gaussian(0, 1) in x + 1`.",
    "then": "Write `if c then a else b`.",
    "else": "An `if` needs both branches: `if c then a else b`. To drop the run, write `else fail`.",
    "=": "Write `let x = e in b`.",
} | dict.fromkeys(("with", "|", "->"), "Write `match e with inl x -> a | inr y -> b`.")


class Cursor:
    def __init__(self, source: Span) -> None:
        self.source = source
        self.tokens = tokenize(source)
        self.at = 0

    def span(self, start: int, end: int) -> Span:
        return Span(self.source.text, start, end, self.source.file)

    def peek(self) -> Token:
        return self.tokens[self.at]

    def accept(self, kind: str) -> bool:
        if self.tokens[self.at][0] != kind:
            return False
        self.at += 1
        return True

    def expect(self, kind: str) -> Token:
        token = self.tokens[self.at]
        if token[0] != kind:
            raise self.unexpected(f"`{kind}`", _FORMS.get(kind))
        self.at += 1
        return token

    def accept_word(self, word: str) -> bool:
        """Pass a word that is a keyword here, and a name elsewhere."""
        return self.peek()[1] == word and self.accept("name")

    def close(self, kind: str, opening: Token) -> int:
        """Pass the bracket that closes `opening`, and give its end."""
        token = self.tokens[self.at]
        if token[0] != kind:
            place = self.span(opening[2], opening[3])
            advice = f"Close the `{opening[1]}` of line {place.line}, column {place.column}."
            raise self.unexpected(f"`{kind}`", self._missing_operator() or advice)
        self.at += 1
        return token[3]

    def finish(self) -> None:
        kind = self.peek()[0]
        if kind != "end":
            advice = {
                ")": "This `)` closes nothing.",
                ",": "A tuple needs parentheses: `(a, b)`.",
                "~": "Name a draw with `let x = e in b`, or weight the run with `observe v ~ e in b`.",
            }.get(kind, "Remove it, or join it to what comes before.")
            raise self.unexpected("an operator or the end", self._missing_operator() or advice)

    def unexpected(self, wanted: str, advice: str | None = None) -> ParseError:
        kind, text, start, end = self.peek()
        found = "the text ends" if kind == "end" else f"found {quote(text)}"
        if kind == "=" and wanted != "`=>`":
            advice = "Compare with `==`, and name a value with `let x = e in b`."
        elif kind == "," and self.between_digits(start):
            advice = DECIMAL_COMMA
        elif kind in KEYWORDS and wanted == "a name":
            advice = f"`{kind}` is a word of the language. Choose another name."
        return ParseError(f"Expected {wanted}, but {found}.", self.span(start, end), advice)

    def between_digits(self, position: int) -> bool:
        text = self.source.text
        return text[position - 1 : position].isdigit() and text[position + 1 : position + 2].isdigit()

    def _missing_operator(self) -> str | None:
        if self.peek()[0] in _OPERANDS:
            return "An operator or a comma is missing before it. A product needs `*`, as in `2 * x`."
        return None
