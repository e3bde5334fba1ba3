"""One parser for programs, densities and the sides of rules: the forms with keywords and brackets.

Call it under `deep_recursion`.
"""

from __future__ import annotations

from collections.abc import Callable

from pdfc.errors import LimitError, ParseError
from pdfc.frontend.core_parser import CoreParser
from pdfc.frontend.lexer import Token
from pdfc.limits import MAX_DEPTH
from pdfc.terms.grammar import NOT, OPEN, SIGN, Definition, Syntax
from pdfc.terms.names import quote
from pdfc.terms.types import INT, REAL

# Words that may follow an expression, which may be a variable called `for` or `loop`.
_FOLLOWERS = ("for", "do", "where")
_LOOP = "Write `loop s = e for v in a do b`."
_FOR = "Write `[e for v in a]` or `for v in a do e`."


class Parser(CoreParser):
    def whole(self) -> Syntax:
        """The expression that fills the rest of the text."""
        if len(self.tokens) == 1:
            raise ParseError(
                f"The {self.dialect.noun} is empty.",
                self.span(self.source.start, self.source.start),
                "Write an expression. A comment runs from `#` to the end of its line.",
            )
        tree = self.tree()
        self.finish()
        return tree

    def tree(self) -> Syntax:
        """The next expression, held to the limit on depth."""
        first = self.at
        tree = self.expression(OPEN)
        stack = [(tree, 1)] if self.at - first > MAX_DEPTH else []
        while stack:
            node, depth = stack.pop()
            if depth > MAX_DEPTH:
                raise LimitError(
                    f"The {self.dialect.noun} has more than {MAX_DEPTH:,} nested forms or operands in a row.",
                    self.span(node.start, node.end),
                    "Group long sums with parentheses, or split the model.",
                )
            below = depth + (len(node.args) if node.op == "compare" else 1)
            stack += [(arg, below) for arg in node.args]
        return tree

    def parameters(self) -> list[Syntax]:
        """The names after any number of `param`s. One with no type is a real."""
        names = []
        while self.accept("param"):
            while True:
                name = self._binder()
                name.declared = self.type() if self.accept(":") else REAL
                names.append(name)
                if not self.accept(","):
                    break
            self.expect("in")
        return names

    def _form(self, token: Token) -> Syntax:
        if token[1] == "loop" and self._pattern_follows("loop", "="):
            return self._loop(token)
        if token[1] == "for" and self.dialect.noun == "program" and self._pattern_follows("for", "in"):
            return self._for(token)
        return _PREFIXES[token[0]](self, token)

    def _parenthesis(self, opening: Token) -> Syntax:
        if self.peek()[0] == ")":
            return Syntax("unit", (), None, opening[2], self.close(")", opening))
        parts = [self.expression(OPEN)]
        while self.accept(","):
            parts.append(self.expression(OPEN))
        return _tuple(parts, opening[2], self.close(")", opening))

    def _bracket(self, opening: Token) -> Syntax:
        in_program = self.dialect.noun == "program"
        if in_program and self.peek()[0] == "]":
            return Syntax("array", (), None, opening[2], self.close("]", opening))
        parts = [self.expression(OPEN)]
        if self.accept_word("for"):
            pattern, array = self._turns()
            if self.peek()[1] in ("for", "if"):
                raise self.unexpected("`]`", "An array has one `for` and no filter. Put an `if` in its body.")
            return Syntax("each", (pattern, array, parts[0]), None, opening[2], self.close("]", opening))
        while self.accept(",") and self.peek()[0] != "]":
            parts.append(self.expression(OPEN))
        end = self.close("]", opening)
        self._check_commas(parts, self.span(opening[2], end))
        return Syntax(
            "array" if in_program or len(parts) > 1 else "bracket", tuple(parts), None, opening[2], end
        )

    def _pattern_follows(self, word: str, closer: str) -> bool:
        """Whether the `for` or `loop` just read starts its form, in which `closer` follows a pattern."""
        kind, text, _, _ = self.peek()
        if kind in ("name", "pattern"):
            return text not in _FOLLOWERS or self.tokens[self.at + 1][0] == closer
        return kind == "(" and word not in self._defined

    def _turns(self) -> tuple[Syntax, Syntax]:
        """The `v in a` after a `for`. Outside programs, `a` is always a range."""
        if self.dialect.noun == "program":
            pattern = self._pattern(set())
            if not self.accept("in"):
                raise self.unexpected("`in`", _FOR)
            return pattern, self.expression(OPEN)
        variable = self._binder()
        variable.declared = INT
        start = self.peek()[2]
        if not (self.accept("in") and self.accept_word("range")):
            raise self.unexpected("`in range(...)`", "Write `for i in range(len(a))`, and use `a[i]`.")
        opening = self.expect("(")
        count = self.expression(OPEN)
        return variable, Syntax("range", (count,), None, start, self.close(")", opening))

    def _word(self, word: str, advice: str) -> None:
        if not self.accept_word(word):
            raise self.unexpected(f"`{word}`", advice)

    def _for(self, token: Token) -> Syntax:
        pattern, array = self._turns()
        self._word("do", _FOR)
        body = self.expression(OPEN)
        return Syntax("for", (pattern, array, body), None, token[2], body.end)

    def _loop(self, token: Token) -> Syntax:
        state = self._pattern(set())
        if not self.accept("="):
            raise self.unexpected("`=`", _LOOP)
        start = self.expression(OPEN)
        self._word("for", _LOOP)
        element, array = self._turns()
        self._word("do", _LOOP)
        body = self.expression(OPEN)
        return Syntax("loop", (state, start, element, array, body), None, token[2], body.end)

    def _minus(self, token: Token) -> Syntax:
        operand = self.expression(SIGN)
        return Syntax("neg", (operand,), None, token[2], operand.end)

    def _plus(self, token: Token) -> Syntax:
        operand = self.expression(SIGN)
        operand.start = token[2]
        return operand

    def _not(self, token: Token) -> Syntax:
        operand = self.expression(NOT)
        return Syntax("not", (operand,), None, token[2], operand.end)

    def _constant(self, token: Token) -> Syntax:
        return Syntax(token[0], (), None, token[2], token[3])

    def _fail(self, token: Token) -> Syntax:
        node, opening = self._constant(token), self.peek()
        if self.accept("("):
            node.declared = None if self.peek()[0] == ")" else self.type()
            node.end = self.close(")", opening)
        return node

    def _if(self, token: Token) -> Syntax:
        condition = self.expression(OPEN)
        self.expect("then")
        chosen = self.expression(OPEN)
        self.expect("else")
        other = self.expression(OPEN)
        return Syntax("if", (condition, chosen, other), None, token[2], other.end)

    def _let(self, token: Token) -> Syntax:
        pattern = self._pattern(set())
        if pattern.op == "name" and self.peek()[0] == "(" and self.dialect.noun == "program":
            return self._definition(token, pattern.value)
        self.expect("=")
        value = self.expression(OPEN)
        self.expect("in")
        body = self.expression(OPEN)
        return Syntax("let", (pattern, value, body), None, token[2], body.end)

    def _definition(self, token: Token, name: str) -> Syntax:
        opening = self.expect("(")
        seen: set[str] = set()
        parameters = []
        while self.peek()[0] != ")":
            parameters.append(self._pattern(seen))
            if not self.accept(","):
                break
        self.close(")", opening)
        self.expect("=")
        outer = self._defined
        self._defined = outer | {name: None}
        definition = self._defined[name] = Definition(name, tuple(parameters), self.expression(OPEN))
        self.expect("in")
        rest = self.expression(OPEN)
        self._defined = outer
        return Syntax("define", (rest,), definition, token[2], rest.end)

    def _observe(self, token: Token) -> Syntax:
        args = [self.expression(OPEN)]
        if self.accept("~"):
            args.append(self.expression(OPEN))
        self.expect("in")
        body = self.expression(OPEN)
        return Syntax("observe" if len(args) == 1 else "weigh", (*args, body), None, token[2], body.end)

    def _match(self, token: Token) -> Syntax:
        scrutinee = self.expression(OPEN)
        self.expect("with")
        self.accept("|")
        arms: dict[str, tuple[Syntax, Syntax]] = {}
        while len(arms) < 2:
            if arms:
                self.expect("|")
            side, missing = self.peek()[1], [side for side in ("inl", "inr") if side not in arms]
            if side not in missing:
                wanted = " or ".join(f"`{side}`" for side in missing)
                raise self.unexpected(wanted, "Write `match e with inl x -> a | inr y -> b`.")
            self.at += 1
            pattern = self._pattern(set())
            self.expect("->")
            arms[side] = (pattern, self.expression(OPEN))
        return Syntax("match", (scrutinee, *arms["inl"], *arms["inr"]), None, token[2], arms[side][1].end)

    def _pattern(self, seen: set[str]) -> Syntax:
        opening = self.peek()
        if not self.accept("("):
            name = self._binder()
            if name.value in seen and name.value != "_":
                span = self.span(name.start, name.end)
                raise ParseError(f"{quote(name.value)} stands twice in one pattern.", span, "Rename one.")
            seen.add(name.value)
            return name
        if self.peek()[0] == ")":
            return Syntax("unit", (), None, opening[2], self.close(")", opening))
        parts = [self._pattern(seen)]
        while self.accept(","):
            parts.append(self._pattern(seen))
        return _tuple(parts, opening[2], self.close(")", opening))


def _tuple(parts: list[Syntax], start: int, end: int) -> Syntax:
    """`(a, b, c)` is `(a, (b, c))`, and `(a)` is `a`."""
    result = parts.pop()
    while parts:
        first = parts.pop()
        result = Syntax("pair", (first, result), None, first.start, result.end)
    result.start, result.end = start, end
    return result


_PREFIXES: dict[str, Callable[[Parser, Token], Syntax]] = {
    "number": Parser._number,
    "name": Parser._name,
    "pattern": Parser._name,
    "(": Parser._parenthesis,
    "[": Parser._bracket,
    "-": Parser._minus,
    "+": Parser._plus,
    "not": Parser._not,
    "true": Parser._constant,
    "false": Parser._constant,
    "fail": Parser._fail,
    "if": Parser._if,
    "let": Parser._let,
    "observe": Parser._observe,
    "match": Parser._match,
}
