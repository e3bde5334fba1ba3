"""Explanations of equalities. egglog gives none, so its unions are replayed in a proof forest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.terms import Term, postorder


@dataclass(frozen=True)
class Rewrite:
    """One application of a rule, which turns the subterm `source` at `path` into `target`.

    A pattern rule has `bindings` that make its sides these two terms, up to the order and grouping of sums and
    products and to the operands beside them; the other way round if `backwards`.
    A computed rule gives `target` from `source`, `facts` and `hints`.
    """

    rule: str
    source: Term
    target: Term
    facts: Facts = field(repr=False)
    path: tuple[int, ...] = ()
    bindings: Mapping[Term, Term] = field(default_factory=dict, repr=False)
    hints: tuple[object, ...] = field(default=(), repr=False)
    backwards: bool = False

    def under(self, *path: int) -> Rewrite:
        return replace(self, path=(*path, *self.path))

    def reversed(self) -> Rewrite:
        return replace(self, source=self.target, target=self.source, backwards=not self.backwards)


# A new term and the rewrites that lead to it.
Rewritten = tuple[Term, Sequence[Rewrite]]
# Why two terms are equal: by some rewrites, or (None) because their arguments are.
Reason = Sequence[Rewrite] | None


def rewritten(term: Term, rewrite: Rewrite) -> Term:
    ancestors = down_to(rewrite.path, term)
    assert ancestors.pop() is rewrite.source, f"the trail has lost its place at {rewrite.rule}"
    term = rewrite.target
    for parent, position in zip(reversed(ancestors), reversed(rewrite.path), strict=True):
        term = parent.with_args([*parent.args[:position], term, *parent.args[position + 1 :]])
    return term


def down_to(path: Sequence[int], term: Term) -> list[Term]:
    terms = [term]
    for position in path:
        terms.append(terms[-1].args[position])
    return terms


def _reversed(reason: Reason) -> Reason:
    return None if reason is None else [step.reversed() for step in reversed(reason)]


class ProofForest:
    """Congruence closure in which every union is an edge, labelled with its reason."""

    def __init__(self) -> None:
        self._leaders: dict[Term, Term] = {}
        self._members: dict[Term, list[Term]] = {}
        self._users: dict[Term, list[Term]] = {}
        self._signatures: dict[tuple[str, tuple[Term, ...]], Term] = {}
        self._edges: dict[Term, list[tuple[Term, Reason]]] = {}

    def add(self, term: Term) -> None:
        for part in list(postorder(term, skip=self._leaders)):
            self._leaders[part], self._members[part], self._users[part], self._edges[part] = (
                part,
                [part],
                [],
                [],
            )
            for arg in part.args:
                self._users[self._leaders[arg]].append(part)
            if part.args:
                self._unite(part, self._twin(part), None)

    def _twin(self, term: Term) -> Term:
        return self._signatures.setdefault((term.op, tuple(self._leaders[arg] for arg in term.args)), term)

    def record(self, source: Term, target: Term, steps: Sequence[Rewrite]) -> None:
        self.add(source)
        self.add(target)
        self._unite(source, target, steps)

    def _unite(self, first: Term, second: Term, why: Reason) -> None:
        waiting = [(first, second, why)]
        for a, b, reason in waiting:
            small, large = sorted((self._leaders[a], self._leaders[b]), key=lambda t: len(self._members[t]))
            if small is large:
                continue
            self._edges[a].append((b, reason))
            self._edges[b].append((a, _reversed(reason)))
            self._leaders.update(dict.fromkeys(self._members[small], large))
            self._members[large] += self._members.pop(small)
            users = self._users.pop(small)
            self._users[large] += users
            waiting += [(user, self._twin(user), None) for user in users]

    def explain(self, start: Term, end: Term) -> list[Rewrite]:
        self.add(start)
        self.add(end)
        return self._explain(start, end)

    def _explain(self, start: Term, end: Term) -> list[Rewrite]:
        came_from: dict[Term, tuple[Term, Reason]] = {}
        queue = [end]
        for term in queue:
            for other, reason in self._edges[term]:
                if other is not end and other not in came_from:
                    came_from[other] = (term, _reversed(reason))
                    queue.append(other)
        steps: list[Rewrite] = []
        while start is not end:
            following, reason = came_from[start]
            if reason is not None:
                steps += reason
            else:
                for at, (a, b) in enumerate(zip(start.args, following.args, strict=True)):
                    steps += [step.under(at) for step in self._explain(a, b)] if a is not b else []
            start = following
        return steps
