"""Sets of rules, as immutable values."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from pdfc.errors import UsageError
from pdfc.frontend.files import read_text
from pdfc.rewrites.reader import read_rules
from pdfc.rewrites.rule import PatternRule, Rule
from pdfc.terms.names import did_you_mean


class RuleSet:
    """Rules in order, each with a name of its own. Two sets are equal if they list the same rules."""

    __slots__ = ("_hash", "_rules")

    def __init__(self, rules: Iterable[Rule] = ()) -> None:
        self._rules: dict[str, Rule] = {}
        self._hash: int | None = None
        for rule in rules:
            if not isinstance(rule, Rule):
                advice = "`RuleSet.parse` reads text, and `RuleSet.load` a file."
                raise UsageError(f"A RuleSet holds rules, not {type(rule).__name__}.", advice=advice)
            earlier = self._rules.setdefault(rule.name, rule)
            if earlier is not rule and earlier != rule:
                raise UsageError(
                    f"Duplicate name: the group `{earlier.group}` already has a rule called `{rule.name}`.",
                    rule.span if isinstance(rule, PatternRule) else None,
                    f"Rename the new rule, or first take out the old one with `.without({rule.name!r})`.",
                )

    @staticmethod
    @cache
    def default() -> RuleSet:
        """The built-in rules."""
        from pdfc.rewrites.builtin import builtin_rules  # reading them is not free

        return RuleSet(builtin_rules())

    @classmethod
    def parse(cls, text: str, group: str = "user") -> RuleSet:
        return cls(read_rules(text, group))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> RuleSet:
        """The rules of a file, in a group that has the file's name without its suffix."""
        return cls(read_rules(read_text(path), Path(path).stem, os.fspath(path)))

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(rule.group for rule in self))

    def without(self, *names: str) -> RuleSet:
        """All but the rules and groups with these names."""
        chosen = self._known(names)
        return RuleSet(rule for rule in self if chosen.isdisjoint((rule.name, rule.group)))

    def only(self, *names: str) -> RuleSet:
        """Just the rules and groups with these names."""
        chosen = self._known(names)
        return RuleSet(rule for rule in self if not chosen.isdisjoint((rule.name, rule.group)))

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
        return RuleSet([*self, *other]) if isinstance(other, RuleSet) else NotImplemented

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules.values())

    def __len__(self) -> int:
        return len(self._rules)

    def __contains__(self, item: object) -> bool:
        return self._rules.get(item.name) == item if isinstance(item, Rule) else item in self._rules

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, RuleSet) and list(self) == list(other))

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(tuple(self))
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        # The hash is not the same in another process.
        return RuleSet, (tuple(self),)

    def __repr__(self) -> str:
        groups = f" in {', '.join(self.groups)}" if self else ""
        return f"<RuleSet of {len(self)} rule{'s' * (len(self) != 1)}{groups}>"

    def __str__(self) -> str:
        """Each group's rules, one a line, under a comment with its name."""
        return "\n\n".join("\n".join([f"# {group}", *map(str, self._of(group))]) for group in self.groups)

    def _of(self, group: str) -> list[Rule]:
        return [rule for rule in self if rule.group == group]
