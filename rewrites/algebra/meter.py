"""A count of what the algebra does inside rules, which their number of applications does not show."""

from __future__ import annotations

# In steps of `Limits`, by the time that each takes on average.
NORMAL_FORM, SIGN_OF_A_FACTOR = 3, 15


class Meter:
    """All the scopes of one run share it. Only what is new to the run counts, so the count is always the same."""

    def __init__(self) -> None:
        self.steps = 0
