"""Which steps a replay or an animation shows, where it cannot show them all."""

from collections.abc import Sequence

from pspa_agents.market.record.step import Step


def steps_by_priority(steps: Sequence[Step], numbers: Sequence[int]) -> list[int]:
    """These step numbers, with the last one first, and then those soon after a start or a shock.

    Prices move most at first, so the gaps between the chosen steps grow with the time since.
    """
    ranks, opened = {}, 0
    for n in numbers:
        opened = n if steps[n].summary.get("verdict") in ("start", "shock") else opened
        # The age without its factors of 2, so that ages 1, 2, 4, 8 come before 3, 6, 12.
        ranks[n] = (age := n - opened) / (age & -age or 1)
    return sorted(numbers, key=lambda n: -1 if n == numbers[-1] else ranks[n])
