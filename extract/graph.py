"""An e-graph as plain data, read out of egglog."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from pdfc.terms.terms import Term


class ENode(NamedTuple):
    """`leaf` is the term itself for a node with no children."""

    op: str
    children: tuple[int, ...]
    eclass: int
    leaf: Term | None = None


@dataclass(frozen=True)
class Graph:
    nodes: tuple[ENode, ...]
    roots: tuple[int, ...]
