"""Reads rule files: `name: left => right where condition, condition`.

A rule or a declaration goes on over the following lines that are indented and start neither.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pdfc.errors import ParseError, Span, TypingError, UsageError
from pdfc.frontend.declarations import read_declaration
from pdfc.frontend.dialects import with_declared
from pdfc.frontend.files import unix_lines
from pdfc.frontend.inference import Inference
from pdfc.frontend.parser import Parser
from pdfc.frontend.reading import DENSITIES, TermBuilder
from pdfc.frontend.shapes import TRUTH
from pdfc.rewrites.rule import PatternRule
from pdfc.stack import deep_recursion
from pdfc.terms.calculus import FORMS
from pdfc.terms.declared import Declared
from pdfc.terms.grammar import Dialect, Function, Syntax
from pdfc.terms.names import KEYWORDS, NameSupply, did_you_mean, quote
from pdfc.terms.operators import PREDICATES
from pdfc.terms.terms import Term, operands, var
from pdfc.terms.types import ANY, Type

_RULES = replace(
    DENSITIES,
    noun="rule",
    functions={
        **DENSITIES.functions,
        "tally": replace(DENSITIES.functions["sum"], op="tally"),
        **{name: Function(name, count) for name, count in (PREDICATES | FORMS).items() if count},
    },
    constants=DENSITIES.constants | {name for name, count in FORMS.items() if not count},
    forms=DENSITIES.forms | {"pattern"},
)
# In a rule that goes on, a variable called `function` may stand before one of these.
_WORDS = "|".join(sorted({*KEYWORDS, "where", "for", "do"}))
# A line that starts a rule, with a name; or a declaration; or with neither indentation nor a comment.
_HEAD = re.compile(
    r"^(?:[^\S\n]*+(?P<name>[\w-]++)[^\S\n]*+:"
    rf"|(?P<declares>(?=(?:function|distribution)\s)|[^\S\n]++(?=(?:function|distribution)[^\S\n]+(?!(?:{_WORDS})\b)\w))"
    r"|(?=[^\s#\x1a]))",
    re.MULTILINE,
)
_CODE = re.compile(r"^[^\S\n]*+(?=[^\s#\x1a])", re.MULTILINE)
_FORMAT = "Write `name: left => right where conditions`. A name has letters, digits, `-` and `_`."


class RuleFile(NamedTuple):
    """`declarations` has the place of each name."""

    rules: tuple[PatternRule, ...]
    declarations: dict[Declared, Span]


def read_rules(text: str, group: str, file: str | None = None) -> tuple[PatternRule, ...]:
    return read_file(text, group, file).rules


def read_file(text: str, group: str, file: str | None = None, known: Sequence[Declared] = ()) -> RuleFile:
    """A rule may call any function of the text or of `known`, and a declaration those that come before it."""
    if not isinstance(text, str):
        advice = "`RuleSet.load` reads a file."
        raise UsageError(f"Rules are given as text, not as {type(text).__name__}.", advice=advice)
    rules: dict[str, PatternRule] = {}
    with deep_recursion():
        parts = list(_split(unix_lines(text).lstrip("\ufeff"), file))
        declarations = _declarations([body for name, body in parts if name is None], list(known))
        dialect = with_declared(_RULES, [*known, *declarations])
        for name, body in parts:
            if name is None:
                continue
            rule = _Reader(body, dialect).rule(name, group)
            if (earlier := rules.setdefault(rule.name, rule)) is not rule and earlier.span:
                cause = f"Duplicate name: the rule on line {earlier.span.line} is called `{rule.name}` too."
                raise ParseError(cause, name, "Rename one of them.")
    return RuleFile(tuple(rules.values()), declarations)


def _declarations(sources: list[Span], known: list[Declared]) -> dict[Declared, Span]:
    found: dict[Declared, Span] = {}
    named = {declared.name: declared for declared in known}
    for source in sources:
        declared, place = read_declaration(source, named.values())
        if (earlier := named.setdefault(declared.name, declared)) != declared:
            where = f"on line {found[earlier].line}" if earlier in found else f"as `{earlier.text}`"
            raise ParseError(
                f"Duplicate name: `{declared}` is declared {where} too.", place, "Rename one of them."
            )
        found.setdefault(declared, place)
    return found


def _split(text: str, file: str | None) -> Iterator[tuple[Span | None, Span]]:
    """The name of each rule, and what follows its colon. A declaration comes whole, with no name."""
    heads = list(_HEAD.finditer(text))
    starts = [*(head.start() for head in heads), len(text)]
    if stray := _CODE.search(text, 0, starts[0]):
        raise ParseError("This rule has no name.", Span(text, stray.end(), stray.end() + 1, file), _FORMAT)
    for head, end in zip(heads, starts[1:], strict=True):
        if head["declares"] is not None:
            yield None, Span(text, head.end(), end, file)
            continue
        if not head["name"]:
            advice = f"{_FORMAT} To continue the rule above, indent the line."
            raise ParseError("This rule has no name.", Span(text, head.end(), head.end() + 1, file), advice)
        yield Span(text, *head.span("name"), file), Span(text, head.end(), end, file)


class _Reader:
    """Parses, checks and builds one rule."""

    def __init__(self, source: Span, dialect: Dialect) -> None:
        self._parser = parser = Parser(source, dialect)
        self._left = parser.tree()
        if not parser.accept("=>"):
            raise parser.unexpected("`=>`", _FORMAT)
        self._right = parser.tree()
        self._conditions: list[Syntax] = []
        if parser.peek()[1] == "where":
            while not self._conditions or parser.peek()[0] == ",":
                parser.at += 1
                self._conditions.append(parser.tree())
        if parser.peek()[0] != "end":
            raise parser.unexpected("`,` or the next rule" if self._conditions else "`where`", _FORMAT)
        # The compiler's forms have no types, and their rules move variables in and out of scope.
        self._typed = parser.called.isdisjoint(FORMS)
        self._renamed: set[str] = set()

    def rule(self, name: Span, group: str) -> PatternRule:
        parser = self._parser
        if self._left.op == "name":
            cause = "The left side is a bare variable, which would match every term."
            raise self._error(cause, self._left, "Write the form that the rule should rewrite.")
        if not parser.called.isdisjoint(PREDICATES):
            self._check_predicates()
        if parser.binders:
            self._rename_binders()
        known = self._check_names()
        types = self._infer() if self._typed else {}
        variables = {use.value: var(use.value, types.get(use.value, ANY)) for use in known}
        builder = TermBuilder(variables, [binder.value for binder in parser.binders], self._typed)
        left, right = builder.build(self._left), builder.build(self._right)
        conditions = [part for tree in self._conditions for part in operands("and", builder.build(tree))]
        if parser.binders:
            self._check_scopes(left, right, conditions, variables)
        if left.op == "var":
            raise self._error(
                "The left side is a bare variable: `real` changes no number.", self._left, _FORMAT
            )
        span = Span(name.text, name.start, parser.peek()[3], name.file)
        return PatternRule(name.text[name.start : name.end], group, left, right, tuple(conditions), span)

    def _error(self, cause: str, node: Syntax, advice: str) -> TypingError:
        return TypingError(cause, self._parser.span(node.start, node.end), advice)

    def _on_left(self, node: Syntax) -> bool:
        return node.start < self._left.end

    def _check_predicates(self) -> None:
        """A predicate is about the matched term, so it has no value to negate or to compute with."""
        stack = [(self._left, False), (self._right, False), *((tree, True) for tree in self._conditions)]
        while stack:
            node, allowed = stack.pop()
            if node.op in PREDICATES and not allowed:
                cause = f"`{node.op}` can only be a whole condition."
                raise self._error(cause, node, "Put it after `where`, with no `not` or `or` around it.")
            stack += [(arg, allowed and node.op == "and") for arg in node.args]

    def _rename_binders(self) -> None:
        """What the left side binds is a pattern variable; what only the right side binds is a plain one."""
        binders = self._parser.binders
        names = [*binders, *self._parser.uses]
        matched = {name.value for name in names if self._on_left(name)}
        supply = NameSupply(name.value for name in names)
        renaming: dict[str, str] = {}
        for binder in binders:
            old = binder.value
            if old in renaming:
                continue
            if old[0] != "?" and self._on_left(binder):
                renaming[old] = supply.take(f"?{old}")
                self._renamed.add(renaming[old])
            elif old[0] == "?" and old not in matched:
                renaming[old] = supply.take(old[1:])
        for name in names:
            name.value = renaming.get(name.value, name.value)

    def _check_names(self) -> list[Syntax]:
        """Every name that may be free, once it is sure that something binds it."""
        parser = self._parser
        names = parser.uses + parser.binders
        matched = {name.value for name in names if name.start < self._left.end and name.value[0] == "?"}
        bound = {binder.value for binder in parser.binders}
        for use in parser.uses:
            if use.value in matched or use.value in bound:
                continue
            if use.value[0] != "?":
                raise self._plain_name(use)
            advice = did_you_mean(use.value, matched) or "Use it on the left side, or bind it."
            cause = f"Unbound variable {quote(use.value)}: the left side does not have it."
            raise self._error(cause, use, advice)
        return names

    def _plain_name(self, use: Syntax) -> TypingError:
        name = self._parser.source.text[use.start : use.end].strip("()")
        if name[0] == "?":
            return self._error(f"Unbound variable {quote(name)}.", use, "Use it only under its binder.")
        advice = f"A pattern variable starts with `?`: write {quote(f'?{name}')}."
        return self._error(f"Unknown name {quote(name)}: nothing binds it here.", use, advice)

    def _infer(self) -> dict[str, Type]:
        declared: dict[str, Type] = {}
        for binder in self._parser.binders:
            if binder.declared in (None, ANY) or binder.value[0] != "?":
                continue
            if declared.setdefault(binder.value, binder.declared) != binder.declared:
                types = f"{declared[binder.value]} in one place and over {binder.declared} here"
                raise self._error(f"{quote(binder.value)} ranges over {types}.", binder, "Use two names.")
        inference = Inference(self._parser.source, {})
        inference.infer(self._left)
        inference.infer(self._right)
        inference.agree(self._left, self._right, "The two sides of a rule", "Make both sides one type.")
        for condition in self._conditions:
            inference.require(condition, TRUTH, "A condition")
        inference.finish()
        return inference.free_types(ANY) | declared

    def _check_scopes(
        self, left: Term, right: Term, conditions: list[Term], variables: dict[str, Term]
    ) -> None:
        """No bound name is used outside its binder, except that a condition may speak of the left side's."""
        for use in self._parser.uses:
            variable, in_right = variables[use.value], self._right.start <= use.start < self._right.end
            if self._on_left(use):
                if (use.value[0] != "?" or use.value in self._renamed) and left.has(variable):
                    raise self._plain_name(use)
            elif use.value[0] != "?":
                if any(term.has(variable) for term in ([right] if in_right else conditions)):
                    raise self._plain_name(use)
            elif in_right and self._typed and right.has(variable) and not left.has(variable):
                cause = f"{quote(use.value)} is bound on the left side, and escapes its binder on the right."
                raise self._error(cause, use, "Keep it under a binder, or replace it with `let`.")
