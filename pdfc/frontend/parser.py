"""One precedence-climbing parser for programs, densities and the sides of rules.

Call it under `deep_recursion`.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

from pdfc.errors import LimitError, ParseError, Span, TypingError
from pdfc.frontend.cursor import Cursor
from pdfc.frontend.lexer import DECIMAL_COMMA, Token, read_number
from pdfc.frontend.type_parser import read_type
from pdfc.limits import MAX_DEPTH, MAX_DIGITS
from pdfc.terms.grammar import (
    COMPARISON,
    COMPARISONS,
    INFIX,
    NOT,
    OPEN,
    SIGN,
    SUM,
    Dialect,
    Function,
    Syntax,
)
from pdfc.terms.names import did_you_mean, quote
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import REDUCTIONS
from pdfc.terms.types import INT, REAL, Type

# These are no slips of the pen, though they look like `snd`.
_MISSING_FUNCTIONS = frozenset({"sin", "cos", "tan", "sinh", "cosh", "tanh", "sign"})
_BINARY = {infix.symbol: (op, infix.level, infix.right) for op, infix in INFIX.items()} | dict.fromkeys(
    COMPARISONS, ("compare", COMPARISON, SUM)
)
# The type of each argument that is a bound variable, by its position. None leaves it to inference.
_BOUND_ARGUMENTS: dict[str, dict[int, Type | None]] = {
    **{op: {0: REAL} for op in ("integral", "root")},
    **{op: {0: INT} for op in ("sum", *REDUCTIONS)},
    "iterate": {0: None, 1: INT, 4: None},
}
# After these, a `[` is a missing operator and not an index.
_NEVER_ARRAYS = ("whole", "decimal", "bracket")
# Words that may follow an expression, which may be a variable called `for` or `loop`.
_FOLLOWERS = ("for", "do", "where")
_LOOP = "Write `loop s = e for v in a do b`."
_MISPLACED = {
    "[": ("A bracket", "Write `real(c)` or `int(c)` for 1 or 0, and parentheses to group."),
    "pattern": ("A pattern variable", "Only rules have them. Drop the `?`."),
    "fail": ("`fail`", "Only programs have it. Write 0."),
    "observe": ("`observe`", "Only programs have it. Multiply by `[c]`."),
}


class Parser(Cursor):
    """Besides the tree, it keeps the names that were used and bound, and the functions that were called."""

    def __init__(self, source: Span, dialect: Dialect) -> None:
        super().__init__(source)
        self.dialect = dialect
        self.uses: list[Syntax] = []
        self.binders: list[Syntax] = []
        self.called: set[str] = set()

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

    def type(self) -> Type:
        return read_type(self, allow_any=self.dialect.noun != "program")

    def expression(self, loosest: int) -> Syntax:
        tokens = self.tokens
        token = tokens[self.at]
        if token[0] not in self.dialect.forms:
            raise self._no_expression(token)
        self.at += 1
        left = _PREFIXES[token[0]](self, token)
        while tokens[self.at][0] == "[" and left.op not in _NEVER_ARRAYS:
            opening = self.expect("[")
            index = self.expression(OPEN)
            left = Syntax("index", (left, index), None, left.start, self.close("]", opening))
        while binary := _BINARY.get(tokens[self.at][0]):
            op, level, right_level = binary
            if level < loosest:
                break
            if op == "compare":
                left = self._comparison(left)
            else:
                self.at += 1
                right = self.expression(right_level)
                left = Syntax(op, (left, right), None, left.start, right.end)
        return left

    def _no_expression(self, token: Token) -> ParseError:
        span = self.span(token[2], token[3])
        if token[0] == "param":
            return ParseError("`param` may stand only at the top of a program.", span, "Move it there.")
        if token[0] in _MISPLACED:
            what, advice = _MISPLACED[token[0]]
            return ParseError(f"{what} cannot stand in a {self.dialect.noun}.", span, advice)
        after = f" after {quote(self.tokens[self.at - 1][1])}" if self.at else ""
        return self.unexpected(f"an expression{after}", "Write a number, a name, a call or a form there.")

    def _comparison(self, first: Syntax) -> Syntax:
        operands, symbols = [first], []
        while (symbol := self.peek()[0]) in COMPARISONS:
            self.at += 1
            symbols.append(symbol)
            operands.append(self.expression(SUM))
        return Syntax("compare", tuple(operands), symbols, first.start, operands[-1].end)

    def _number(self, token: Token) -> Syntax:
        _, text, start, end = token
        whole = text.isdigit()
        if text[0] == "0" and text[1:2].isdigit() and self._after_tight_comma(start):
            raise ParseError(
                f"A comma stands inside a number, before {quote(text)}.",
                self.span(start - 1, end),
                f"{DECIMAL_COMMA} Write thousands with no separator.",
            )
        value = read_number(text, self.dialect.max_whole_digits)
        if value is None:
            limit = self.dialect.max_whole_digits if whole else MAX_DIGITS
            raise LimitError(
                f"This number has more than {limit:,} digits when it is written out.",
                self.span(start, end),
                "Rescale the model, or write it as a power.",
            )
        return Syntax("whole" if whole else "decimal", (), value, start, end)

    def _after_tight_comma(self, start: int) -> bool:
        return start > 1 and self.source.text[start - 1] == "," and self.between_digits(start - 1)

    def _name(self, token: Token) -> Syntax:
        kind, text, start, end = token
        if text in self.dialect.constants:
            self.called.add(text)
            return Syntax(text, (), None, start, end)
        if text == "loop" and self._pattern_follows("="):
            return self._loop(token)
        if kind == "name" and self.tokens[self.at][0] == "(":
            return self._call(token)
        name = Syntax("name", (), text, start, end)
        self.uses.append(name)
        return name

    def _call(self, token: Token) -> Syntax:
        _, name, start, end = token
        function = self.dialect.functions.get(name)
        if function is None:
            raise self._unknown_function(name, self.span(start, end))
        self.called.add(function.op)
        opening = self.expect("(")
        bound = _BOUND_ARGUMENTS.get(function.op, {})
        args: list[Syntax] = []
        if bound or self.peek()[0] != ")":
            args.append(self._argument(bound, 0))
        if function.op == "integral" and self.accept(":"):
            function = Function("total", 2, parameters="x: T, body")
            args[0].declared = self.type()
        while self.accept(",") and self.peek()[0] != ")":
            args.append(self._argument(bound, len(args)))
        if self.peek()[0] == "=":
            advice = f"Give them in order, as in `{name}({function.parameters or '...'})`. Compare with `==`."
            raise ParseError("Arguments have no names.", self.span(*self.peek()[2:]), advice)
        end = self.close(")", opening)
        if len(args) != function.count:
            self._check_count(name, function, args, self.span(start, end))
        while function.op in OPERATORS and len(args) > function.count:
            args[-2:] = [Syntax(function.op, (args[-2], args[-1]), None, args[-2].start, args[-1].end)]
        return Syntax(function.op, tuple(args), function.value, start, end)

    def _argument(self, bound: dict[int, Type | None], position: int) -> Syntax:
        if position not in bound:
            return self.expression(OPEN)
        variable = self._binder()
        variable.declared = bound[position]
        return variable

    def _unknown_function(self, name: str, span: Span) -> TypingError:
        if name in OPERATORS and OPERATORS[name].symbol is None:
            advice = f"The functions are {', '.join(sorted(self.dialect.functions, key=str.swapcase))}."
            return TypingError(f"Only densities have the function `{name}`.", span, advice)
        guess = None if name in _MISSING_FUNCTIONS else did_you_mean(name, self.dialect.functions)
        advice = guess or (
            f"If it is a product, write `*`. A {self.dialect.noun} may call "
            f"{', '.join(sorted(self.dialect.functions, key=str.swapcase))}."
        )
        return TypingError(f"Unknown function {quote(name)}.", span, advice)

    def _check_count(self, name: str, function: Function, args: list[Syntax], span: Span) -> None:
        tight = [a.end + 1 == b.start and self._after_tight_comma(b.start) for a, b in pairwise(args)]
        if function.variadic and len(args) > function.count:
            spaced = any(a.end + 1 < b.start for a, b in pairwise(args))
            if any(tight) and spaced:
                advice = f"{DECIMAL_COMMA} If not, put a space after every comma."
                raise ParseError("A comma between two digits is ambiguous here.", span, advice)
            return
        usage = f"Write `{name}({function.parameters or ', '.join('abcd'[: function.count])})`."
        if any(tight) and len(args) > function.count:
            usage += f" A comma stands between two digits. {DECIMAL_COMMA}"
        raise TypingError(f"`{name}` takes {function.arity}, not {len(args)}.", span, usage)

    def _parenthesis(self, opening: Token) -> Syntax:
        if self.peek()[0] == ")":
            return Syntax("unit", (), None, opening[2], self.close(")", opening))
        parts = [self.expression(OPEN)]
        while self.accept(","):
            parts.append(self.expression(OPEN))
        return _tuple(parts, opening[2], self.close(")", opening))

    def _bracket(self, opening: Token) -> Syntax:
        first = self.expression(OPEN)
        if self.accept_word("for"):
            return Syntax("each", (*self._turns(), first), None, opening[2], self.close("]", opening))
        return Syntax("bracket", (first,), None, opening[2], self.close("]", opening))

    def _pattern_follows(self, closer: str) -> bool:
        """Whether the `for` or `loop` just read starts its form, in which `closer` follows a pattern."""
        kind, text, _, _ = self.peek()
        if kind in ("name", "pattern"):
            return text not in _FOLLOWERS or self.tokens[self.at + 1][0] == closer
        return kind == "("

    def _turns(self) -> tuple[Syntax, Syntax]:
        """The `v in a` after a `for`. Outside programs, `a` is always a range."""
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
        self.expect("=")
        value = self.expression(OPEN)
        self.expect("in")
        body = self.expression(OPEN)
        return Syntax("let", (pattern, value, body), None, token[2], body.end)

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

    def _binder(self) -> Syntax:
        kind, text, start, end = self.peek()
        if kind not in ("name", "pattern") or kind not in self.dialect.forms:
            raise self.unexpected("a name", "A name starts with a letter or `_`.")
        if text in self.dialect.constants:
            raise self.unexpected("a name", f"`{text}` is a constant. Choose another name.")
        self.at += 1
        self.binders.append(Syntax("name", (), text, start, end))
        return self.binders[-1]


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
