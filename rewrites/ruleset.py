"""Sets of rules, as immutable values."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from pdfc.errors import UsageError
from pdfc.frontend.expression import Expr
from pdfc.frontend.files import read_text
from pdfc.frontend.functions import declared_constructor
from pdfc.rewrites.builtin import builtin_rules, released_names
from pdfc.rewrites.reader import read_file
from pdfc.rewrites.rule import ComputedRule, PatternRule, Rule
from pdfc.terms.declared import Declared, by_name
from pdfc.terms.names import did_you_mean


class RuleSet:
    """Rules in order, each with a name of its own, and the functions and distributions that are declared with them.

    Two sets are equal if they list the same rules and declarations.
    """

    __slots__ = ("_declarations", "_hash", "_rules")

    # Says why a distribution is no law. That takes the whole compiler, so the package supplies it.
    _vet: ClassVar[Callable[[Declared], tuple[str, str] | None]]

    def __init__(self, rules: Iterable[Rule] = (), declarations: Iterable[Declared] = ()) -> None:
        """The set also declares what its rules call."""
        self._rules: dict[str, Rule] = {}
        self._hash: int | None = None
        declarations = [*(rules.declarations if isinstance(rules, RuleSet) else ()), *declarations]
        rules = list(rules)
        if any(isinstance(rule, ComputedRule) and "stage" not in vars(rule) for rule in rules):
            rules = _from_first_release(rules)
        for rule in rules:
            if not isinstance(rule, Rule):
                advice = "`RuleSet.parse` reads text, and `RuleSet.load` a file."
                raise UsageError(f"A RuleSet holds rules, not {type(rule).__name__}.", advice=advice)
            self._add(rule)
            declarations += rule.declared
        if strays := [each for each in declarations if not isinstance(each, Declared)]:
            advice = "Take them from the `declarations` of a RuleSet."
            raise UsageError(f"{strays[0]!r:.80} is no declaration.", advice=advice)
        self._declarations = tuple(by_name(declarations))
        for rule in list(self) if declarations else ():
            if isinstance(rule, ComputedRule) and rule not in RuleSet.default():
                self._rules[rule.name] = replace(rule, declared=self._declarations)

    def _add(self, rule: Rule) -> None:
        earlier = self._rules.setdefault(rule.name, rule)
        if earlier is rule or earlier == rule or _have_one_text(earlier, rule):
            return
        # A file that had this name first must go on working, so the newer built-in rule steps aside.
        for newer, kept in ((earlier, rule), (rule, earlier)):
            if _is_newer_builtin(newer):
                self._rules[kept.name] = kept
                self._add(replace(newer, name=f"{newer.name}-builtin"))
                return
        raise UsageError(
            f"Duplicate name: the group `{earlier.group}` already has another rule called `{rule.name}`.",
            rule.span if isinstance(rule, PatternRule) else None,
            f"Rename the new rule, or first take out the old one with `.without({rule.name!r})`.",
        )

    @staticmethod
    @cache
    def default() -> RuleSet:
        """The built-in rules."""
        return RuleSet(builtin_rules())

    @classmethod
    def parse(cls, text: str, group: str = "user", *, using: RuleSet | None = None) -> RuleSet:
        """The rules and declarations of a text, which may call the functions that `using` declares."""
        return cls._read(text, group, None, using)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, using: RuleSet | None = None) -> RuleSet:
        """The rules of a file, in a group that has the file's name without its suffix."""
        return cls._read(read_text(path), Path(path).stem, os.fspath(path), using)

    @classmethod
    def _read(cls, text: str, group: str, file: str | None, using: RuleSet | None) -> RuleSet:
        if not isinstance(using, RuleSet | None):
            raise UsageError(f"`using` must be a RuleSet, not {type(using).__name__}.")
        found = read_file(text, group, file, () if using is None else using.declarations)
        for declared, place in found.declarations.items():
            if declared.point and (fault := cls._vet(declared)):
                raise UsageError(fault[0], place, fault[1])
        return cls(*found)

    @property
    def declarations(self) -> tuple[Declared, ...]:
        """Each has a `name`, a `kind` and its `text`."""
        return self._declarations

    def declared(self, name: str) -> Callable[..., Expr]:
        """A declared function or distribution, to call in a model or a program that is built in Python."""
        own = {each.name: each for each in self._declarations}
        if name not in own:
            advice = did_you_mean(str(name), own) or f"The set declares: {', '.join(own) or 'nothing'}."
            raise UsageError(f"Nothing is declared as `{name}`.", advice=advice)
        return declared_constructor(own[name])

    def where(self, test: Callable[[Rule], object]) -> RuleSet:
        """The rules that pass a test, with all the declarations."""
        return RuleSet(filter(test, self), self._declarations)

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(rule.group for rule in self))

    def without(self, *names: str) -> RuleSet:
        """All but the rules and groups with these names."""
        chosen = self._known(names)
        return self.where(lambda rule: chosen.isdisjoint((rule.name, rule.group)))

    def only(self, *names: str) -> RuleSet:
        """Just the rules and groups with these names."""
        chosen = self._known(names)
        return self.where(lambda rule: not chosen.isdisjoint((rule.name, rule.group)))

    def _known(self, names: tuple[str, ...]) -> set[str]:
        known = {*self._rules, *self.groups}
        for name in names:
            if not isinstance(name, str):
                advice = "Pass each name as an argument of its own, and `rule.name` for a rule."
                raise UsageError(f"A rule or group is named by a string, not by {name!r}.", advice=advice)
            if name not in known:
                advice = did_you_mean(name, known) or f"The groups are: {', '.join(self.groups) or 'none'}."
                raise UsageError(f"No rule or group is called `{name}`.", advice=advice)
        return set(names)

    def __getitem__(self, name: str) -> Rule:
        if name not in self._rules:
            self._known((name,))
            raise UsageError(f"`{name}` is a group, not a rule.", advice=f"Use `.only({name!r})`.")
        return self._rules[name]

    def __add__(self, other: RuleSet) -> RuleSet:
        if not isinstance(other, RuleSet):
            return NotImplemented
        return RuleSet([*self, *other], [*self._declarations, *other._declarations])

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules.values())

    def __len__(self) -> int:
        return len(self._rules)

    def __bool__(self) -> bool:
        return bool(self._rules or self._declarations)

    def __contains__(self, item: object) -> bool:
        return self._rules.get(item.name) == item if isinstance(item, Rule) else item in self._rules

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, RuleSet)
            and list(self) == list(other)
            and set(self._declarations) == set(other._declarations)
        )

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(tuple(self))
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        # Built-in rules go by name, so that a later release finds its own version of each.
        builtin = RuleSet.default()
        entries = [rule.name if rule in builtin else rule for rule in self]
        return _restored, (entries, [rule.name for rule in builtin if rule not in self], self._declarations)

    def __repr__(self) -> str:
        groups = f" in {', '.join(self.groups)}" if self._rules else ""
        declares = f", declaring {', '.join(map(str, self._declarations))}" if self._declarations else ""
        return f"<RuleSet of {len(self)} rule{'s' * (len(self) != 1)}{groups}{declares}>"

    def __str__(self) -> str:
        """The declarations; then each group's rules, one a line, under a comment with its name."""
        sections = [[each.text for each in self._declarations]]
        sections += [[f"# {group}", *map(str, self._of(group))] for group in self.groups]
        return "\n\n".join("\n".join(lines) for lines in sections if lines)

    def _of(self, group: str) -> list[Rule]:
        return [rule for rule in self if rule.group == group]


def _have_one_text(a: Rule, b: Rule) -> bool:
    return isinstance(a, PatternRule) and isinstance(b, PatternRule) and replace(a, group=b.group) == b


def _is_newer_builtin(rule: Rule) -> bool:
    return rule.name not in released_names() and rule in RuleSet.default()


def _restored(
    entries: Sequence[str | Rule], left_out: Collection[str], declarations: Iterable[Declared] = ()
) -> RuleSet:
    """A built-in rule that the stored set did not know of joins it, unless its whole group was left out."""
    builtin = RuleSet.default()
    rules = [builtin[entry] if isinstance(entry, str) else entry for entry in entries]
    groups = {builtin[entry].group for entry in entries if isinstance(entry, str)}
    known = {*left_out, *(entry for entry in entries if isinstance(entry, str))}
    groups |= set(builtin.groups) - {rule.group for rule in builtin if rule.name in known}
    newer = [rule for rule in builtin if rule.group in groups and rule.name not in known]
    return RuleSet([*rules, *newer], declarations)


def _from_first_release(rules: list[Rule]) -> list[Rule]:
    """Its pickles hold the built-in rules themselves, and the computed ones without their stages."""
    builtin = RuleSet.default()

    def is_builtin(rule: Rule) -> bool:
        if rule.name not in released_names() or builtin[rule.name].group != rule.group:
            return False
        return not isinstance(rule, PatternRule) or (
            rule.span is not None and rule.span.file == f"{rule.group}.rules"
        )

    # `replace` gives a user's computed rule the fields that it lacks.
    entries: list[str | Rule] = [rule.name if is_builtin(rule) else replace(rule) for rule in rules]
    return list(_restored(entries, released_names()))
