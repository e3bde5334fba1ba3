"""Which rules are missing? Terms with the same values suggest equations; the true and new ones are kept."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count

from pdfc.egraph.blocks import Block
from pdfc.errors import LimitError, UsageError
from pdfc.export.tables import Table
from pdfc.export.tables import progress as counted
from pdfc.export.writing import write_file
from pdfc.frontend.reading import parse_term
from pdfc.lab.arguments import Rules, rule_set
from pdfc.lab.checking import check
from pdfc.lab.conditioning import Cases
from pdfc.lab.derivability import blocks_of, by_equations, by_simplifier
from pdfc.lab.enumeration import Enumerator, Fingerprint, operators_named
from pdfc.lab.results import Results
from pdfc.limits import Limits
from pdfc.rewrites.matching.patterns import holes, instantiate, matches
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.terms.terms import FALSE, TRUE, Term
from pdfc.terms.types import BOOL

OPERATORS = ("add", "sub", "mul", "div", "max", "ln", "bracket", "not", "and", "or")
_MAX_TERMS, _MAX_VARIABLES = 200_000, 4
# A block is loaded again whenever it grows, and each block costs a step in every iteration.
_BLOCK = 12
# Small terms meet soon or never.
_LIMITS = Limits(nodes=2000, iterations=8)


@dataclass(frozen=True)
class Discovery:
    """`computed` says that the computed rules do its work already, although no equations imply it."""

    rule: PatternRule
    computed: bool


class Discoveries(Results[Discovery]):
    """`counts` has the number of terms, and of the equations that were dropped for each reason."""

    def __init__(self, found: Iterable[Discovery], counts: dict[str, int]) -> None:
        super().__init__((each.rule.name, each) for each in found)
        self.counts = counts

    @property
    def rules(self) -> RuleSet:
        return RuleSet(each.rule for each in self)

    def table(self) -> Table:
        rows = [(each.rule.name, each.rule.equation, each.computed) for each in self]
        return Table(("rule", "equation", "computed"), rows, summary=self.counts)

    def to_rules(self) -> str:
        heading = (
            "# Found by `pdfc rules discover`. Each passed `check`, and none follows from those above it."
        )
        return "\n".join([heading, *map(str, self.rules), ""])

    def write(self, path: str | os.PathLike[str]) -> None:
        """As a file that `RuleSet.load` reads."""
        write_file(path, self.to_rules(), is_rules=True)


def discover(
    operators: str | Iterable[str] = OPERATORS,
    size: int = 5,
    *,
    rules: Rules = None,
    variables: int = 2,
    constants: Iterable[object] = (0, 1),
    computed: bool = True,
    conditions: bool = True,
    seed: int = 0,
    progress: bool | None = None,
) -> Discoveries:
    """Equations that shrink a term of up to `size` nodes, pass `check` and do not follow from `rules`.

    Terms have `variables` numbers and as many bools. With `computed`, what the computed rules do already is no news
    either. With `conditions`, an equation may need a simple one, such as `?a > 0`.
    """
    if not (
        isinstance(size, int)
        and size >= 1
        and isinstance(variables, int)
        and 1 <= variables <= _MAX_VARIABLES
    ):
        raise UsageError(f"`size` must be at least 1, and `variables` from 1 to {_MAX_VARIABLES}.")
    names = operators_named(operators.replace(",", " ").split() if isinstance(operators, str) else operators)
    enumerator = Enumerator(names, variables, [*map(_constant, constants), TRUE, FALSE], seed)
    sieve = _Sieve(rule_set(rules), enumerator, computed, seed)
    kept: list[tuple[Term, int]] = []
    classes: dict[Fingerprint, list[tuple[Term, int]]] = {}
    for nodes in range(1, size + 1):
        terms = enumerator.terms(nodes)
        sieve.counts["terms"] += len(terms)
        if sieve.counts["terms"] > _MAX_TERMS:
            advice = "Choose fewer operators, variables or constants, or a smaller size."
            raise LimitError(
                f"There are more than {_MAX_TERMS:,} terms of up to {nodes} nodes.", advice=advice
            )
        marked = [
            (term, classes.setdefault(fingerprint, []))
            for term in terms
            if (fingerprint := enumerator.fingerprint(term))
        ]
        # What shrinks most comes first, then what is most general, so that the rest is derivable in its turn.
        marked.sort(key=lambda entry: (entry[1][0][1], -len(entry[0].variables)) if entry[1] else (nodes, 0))
        for term, peers in counted(marked, len(marked), f"discover, size {nodes}", progress):
            if not any(sieve.holds(term, peer) for peer, smaller in peers if smaller < nodes):
                peers.append((term, nodes))
                enumerator.keep(term, nodes)
                kept.append((term, nodes))
    cases = Cases(enumerator, sieve.holds)
    for term, nodes in counted(kept, len(kept), "discover, conditions", progress) if conditions else ():
        cases.add(term, nodes)
    return Discoveries(sieve.found, {key: sieve.counts[key] for key in ("terms", "derivable", "refuted")})


def _constant(value: object) -> Term:
    term = parse_term(str(value))
    if term.mask or not term.type.numeric:
        raise UsageError(f"`{value}` is not a constant number.")
    return term


class _Sieve:
    def __init__(self, rules: RuleSet, enumerator: Enumerator, computed: bool, seed: int) -> None:
        self._rules, self._enumerator, self._computed, self._seed = rules, enumerator, computed, seed
        self._blocks = blocks_of(rules)
        self._known = [rule for rule in rules if isinstance(rule, PatternRule) and not rule.conditions]
        self._names = (name for number in count(1) if (name := f"found-{number}") not in rules)
        self._name = next(self._names)
        self._judged: dict[tuple[Term, ...], bool] = {}
        self.found: list[Discovery] = []
        self.counts: Counter[str] = Counter()

    def holds(self, left: Term, right: Term, conditions: Sequence[Term] = ()) -> bool:
        """Whether the two are equal under the conditions. If that is news, it becomes a rule."""
        if right.mask & ~left.mask:
            return False
        renaming = self._renaming(holes(left))
        sides = tuple(instantiate(term, renaming) for term in (left, right, *conditions))
        if sides not in self._judged:
            self._judged[sides] = self._judge(*sides)
        return self._judged[sides]

    def _renaming(self, used: Sequence[Term]) -> dict[Term, Term]:
        numbers, truths = iter(self._enumerator.numbers), iter(self._enumerator.truths)
        return {hole: next(truths if hole.type == BOOL else numbers) for hole in used}

    def _judge(self, left: Term, right: Term, *conditions: Term) -> bool:
        fixed = {hole: hole for hole in holes(left)}
        rewritten = (
            instantiate(rule.right, found)
            for rule in self._known
            for found in matches(rule.left, left)
            if all(instantiate(condition, found) in conditions for condition in rule.conditions)
        )
        # Up to the order of commutative operands, which no rule changes.
        if any(matches(result, right, fixed) for result in rewritten):
            self.counts["derivable"] += 1
            return True
        # Through text, so that the rule which is checked is the one that a file will give.
        [rule] = RuleSet.parse(str(PatternRule(self._name, "", left, right, conditions)), "discovered")
        assert isinstance(rule, PatternRule)
        new = [each.rule for each in self.found]
        own = [Block(new[at : at + _BLOCK]) for at in range(0, len(new), _BLOCK)]
        if by_equations(rule, [*self._blocks, *own], _LIMITS) == "yes":
            self.counts["derivable"] += 1
            return True
        is_computed = by_simplifier(rule, self._rules)
        if is_computed and self._computed:
            self.counts["derivable"] += 1
        elif check(rule, seed=self._seed, progress=False)[0].status != "passed":
            self.counts["refuted"] += 1
            return False
        else:
            self.found.append(Discovery(rule, is_computed))
            self._name = next(self._names)
        self._known.append(rule)
        return True
