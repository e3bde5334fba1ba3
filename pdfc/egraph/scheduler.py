"""Setting aside the rules that run away, so that the others can saturate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from pdfc.egraph.blocks import Block
from pdfc.egraph.report import StopReason

# The longest chain that a built-in rule needs is that of an incomplete beta function, down to whole orders.
_BUSY_ITERATIONS = 10
# An identity that ends matches about once at each node. The spare matches serve very small terms.
_MATCHES_PER_NODE, _SPARE_MATCHES = 2, 40


class Scheduler:
    """`runaways` has the blocks that ran away in earlier e-graphs of the run. They get one iteration here.

    With None for it, every block stays until the budget ends. `turns` limits the iterations in which rules
    that grow may match.
    """

    def __init__(
        self, blocks: Sequence[Block], nodes: int, runaways: set[Block] | None, turns: int | None
    ) -> None:
        self.active = list(blocks)
        self.stop_reason = StopReason.SATURATED
        self._runaways, self._turns = runaways, turns
        self._waiting: list[Block] = []
        self._quota = _MATCHES_PER_NODE * nodes + _SPARE_MATCHES
        self._matches: Counter[Block] = Counter()
        self._iterations: Counter[Block] = Counter()

    def note(self, matches: Mapping[str, int]) -> None:
        """Take in the matches of one iteration, by rule."""
        if self._runaways is None or not matches:
            return
        busy = [block for block in self.active if block[0].name in matches]
        for block in busy:
            self._matches[block] += matches[block[0].name]
            self._iterations[block] += 1
        # A rule that shrinks terms is busy only because another one feeds it.
        growing = [block for block in busy if not block.shrinks]
        for block in growing:
            if block in self._runaways:
                self.active.remove(block)
        suspects = [block for block in growing if block not in self._runaways and self._limit_of(block)]
        if suspects:
            culprit = max(suspects, key=self._matches.__getitem__)
            self._runaways.add(culprit)
            self._set_aside(culprit)
        for block in busy:
            if self._matches[block] > 4 * self._quota and block in self.active:
                self._set_aside(block)
        if self._turns is not None and any(block.grows for block in busy):
            self._turns -= 1
            self._waiting = [block for block in self.active if block.grows]
            self.active = [block for block in self.active if not block.grows]

    def resume(self) -> bool:
        """Once the others have saturated, let the rules that grow take their next turn, if they have one."""
        if not self._waiting or not self._turns:
            return False
        self.active, self._waiting = self.active + self._waiting, []
        return True

    def _limit_of(self, block: Block) -> StopReason | None:
        if self._matches[block] > self._quota:
            return StopReason.NODE_LIMIT
        return StopReason.ITERATION_LIMIT if self._iterations[block] > _BUSY_ITERATIONS else None

    def _set_aside(self, block: Block) -> None:
        self.active.remove(block)
        if self.stop_reason is StopReason.SATURATED:
            self.stop_reason = self._limit_of(block) or StopReason.NODE_LIMIT
