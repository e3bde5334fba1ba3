"""The core of the parser: operators by precedence climbing, numbers, names, indices and calls."""

from __future__ import annotations

from abc import ABC, abstractmethod
from itertools import pairwise

from pdfc.errors import LimitError, ParseError, Span, TypingError
from pdfc.frontend.calling import in_order, meant_function
from pdfc.frontend.cursor import Cursor
from pdfc.frontend.lexer import DECIMAL_COMMA, Token, read_number
from pdfc.frontend.type_parser import read_type
from pdfc.limits import MAX_DIGITS
from pdfc.terms.grammar import (
    COMPARISON,
    COMPARISONS,
    INFIX,
    OPEN,
    SUM,
    Definition,
    Dialect,
    Function,
    Syntax,
)
from pdfc.terms.names import quote
from pdfc.terms.operators import OPERANDS, OPERATORS
from pdfc.terms.terms import REDUCTIONS
from pdfc.terms.types import INT, REAL, Type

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
_MISPLACED = {
    "pattern": ("A pattern variable", "Only rules have them. Drop the `?`."),
    "fail": ("`fail`", "Only programs have it. Write 0."),
    "observe": ("`observe`", "Only programs have it. Multiply by `[c]`."),
}


class CoreParser(Cursor, ABC):
    """Besides the tree, it keeps the names that were used and bound, and the functions that were called."""

    def __init__(self, source: Span, dialect: Dialect) -> None:
        super().__init__(source)
        self.dialect = dialect
        self.uses: list[Syntax] = []
        self.binders: list[Syntax] = []
        self.called: set[str] = set()
        # The program's own functions that are in scope. One whose body is being read is None.
        self._defined: dict[str, Definition | None] = {}

    @abstractmethod
    def _form(self, token: Token) -> Syntax:
        """The form that starts with the token just read."""

    def type(self) -> Type:
        return read_type(self, allow_any=self.dialect.noun != "program")

    def expression(self, loosest: int) -> Syntax:
        tokens = self.tokens
        token = tokens[self.at]
        if token[0] not in self.dialect.forms:
            raise self._no_expression(token)
        self.at += 1
        left = self._form(token)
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
        if token[0] in ("%", "//"):
            return self.unexpected("an expression", "A comment starts with `#`.")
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
        if kind == "name" and self.tokens[self.at][0] == "(":
            return self._call(token)
        name = Syntax("name", (), text, start, end)
        self.uses.append(name)
        return name

    def _call(self, token: Token) -> Syntax:
        _, name, start, end = token
        function = self._function(name, self.span(start, end))
        self.called.add(function.op)
        opening = self.expect("(")
        bound = _BOUND_ARGUMENTS.get(function.op, {})
        args: list[Syntax] = []
        takes_names = function.op in ("draw", "call") and not function.variadic
        if bound or not (self.peek()[0] == ")" or (takes_names and self._name_follows())):
            args.append(self._argument(bound, 0))
        if function.op == "integral" and self.accept(":"):
            function = Function("total", 2, parameters="x: T, body")
            args[0].declared = self.type()
        while self.accept(",") and self.peek()[0] != ")" and not (takes_names and self._name_follows()):
            args.append(self._argument(bound, len(args)))
        if takes_names and self._name_follows():
            args = self._with_named(token, function, args)
        if self.peek()[0] == "=":
            if takes_names:
                raise self.unexpected("`)`")
            advice = f"Give them in order, as in `{name}({function.parameters or '...'})`. Compare with `==`."
            raise ParseError(f"The arguments of `{name}` have no names.", self.span(*self.peek()[2:]), advice)
        end = self.close(")", opening)
        if function.op in ("min", "max") and len(args) == 1 and self.dialect.noun == "program":
            function = Function("reduce", 1, value=function.op)
        if function.longer and len(args) > function.count:
            function = function.longer
            self._check_commas(args, self.span(start, end))
        if len(args) != function.count:
            self._check_count(name, function, args, self.span(start, end))
        while function.op in OPERATORS and len(args) > function.count:
            args[-2:] = [Syntax(function.op, (args[-2], args[-1]), None, args[-2].start, args[-1].end)]
        return Syntax(function.op, tuple(args), function.value, start, end)

    def _name_follows(self) -> bool:
        return self.peek()[0] == "name" and self.tokens[self.at + 1][0] == "="

    def _with_named(self, token: Token, function: Function, args: list[Syntax]) -> list[Syntax]:
        named: dict[str, Syntax] = {}
        while self.peek()[0] != ")":
            _, name, start, end = self.peek()
            if not self._name_follows():
                raise self.unexpected("an argument with a name", "Those without names come first.")
            if name in named:
                raise TypingError(f"`{token[1]}` is given {quote(name)} twice.", self.span(start, end))
            self.at += 2
            named[name] = self.expression(OPEN)
            if not self.accept(","):
                break
        if function.longer and len(args) + len(named) > function.count:
            function = function.longer
        parameters = (
            self._written(function.value) if function.op == "call" else function.parameters.split(", ")
        )
        return in_order(token[1], parameters, args, named, self.span(token[2], self.peek()[3]))

    def _written(self, definition: Definition) -> list[str]:
        return [self.source.text[pattern.start : pattern.end] for pattern in definition.parameters]

    def _function(self, name: str, span: Span) -> Function:
        if name not in self._defined:
            if name not in self.dialect.functions:
                raise self._unknown_function(name, span)
            return self.dialect.functions[name]
        definition = self._defined[name]
        if definition is None:
            advice = "To repeat a step, write `loop s = e for i in range(n) do b`."
            raise TypingError(
                f"{quote(name)} calls itself, but a function cannot be recursive.", span, advice
            )
        written = self._written(definition)
        return Function("call", len(written), value=definition, parameters=", ".join(written))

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
        advice = meant_function(name, [*self.dialect.functions, *self._defined]) or (
            f"If it is a product, write `*`. If a rule file declares it, pass that file's rules. "
            f"A {self.dialect.noun} may call "
            f"{', '.join(sorted(self.dialect.functions, key=str.swapcase))}."
        )
        return TypingError(f"Unknown function {quote(name)}.", span, advice)

    def _has_tight_comma(self, args: list[Syntax]) -> bool:
        return any(a.end + 1 == b.start and self._after_tight_comma(b.start) for a, b in pairwise(args))

    def _check_commas(self, args: list[Syntax], span: Span) -> None:
        """In a list of any length, `1,5, 2` may be two numbers or three."""
        if self._has_tight_comma(args) and any(a.end + 1 < b.start for a, b in pairwise(args)):
            advice = f"{DECIMAL_COMMA} If not, put a space after every comma."
            raise ParseError("A comma between two digits is ambiguous here.", span, advice)

    def _check_count(self, name: str, function: Function, args: list[Syntax], span: Span) -> None:
        if function.variadic and len(args) > function.count:
            self._check_commas(args, span)
            return
        usage = f"Write `{name}({function.parameters or ', '.join(OPERANDS[: function.count])})`."
        if name == "gamma":
            usage += " The distribution is `Gamma(shape, scale)`."
        if self._has_tight_comma(args) and len(args) > function.count:
            usage += f" A comma stands between two digits. {DECIMAL_COMMA}"
        raise TypingError(f"`{name}` takes {function.arity}, not {len(args)}.", span, usage)

    def _binder(self) -> Syntax:
        kind, text, start, end = self.peek()
        if kind not in ("name", "pattern") or kind not in self.dialect.forms:
            raise self.unexpected("a name", "A name starts with a letter or `_`.")
        if text in self.dialect.constants:
            raise self.unexpected("a name", f"`{text}` is a constant. Choose another name.")
        self.at += 1
        self.binders.append(Syntax("name", (), text, start, end))
        return self.binders[-1]
