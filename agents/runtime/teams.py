"""How a sweep's points are shared out over teams of ranks."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_AGENTS_WORTH_A_RANK = 8  # with fewer, messages cost more than the second core gains


class Shift(NamedTuple):
    """Teams of `size` ranks work side by side, each taking the next of `tasks` that is left."""

    teams: int
    size: int
    tasks: range


def ranks_worth_having(agents: float) -> int:
    return math.ceil(agents / _AGENTS_WORTH_A_RANK)


def shifts(agents: Sequence[int], ranks: int, most_teams: int) -> Iterator[Shift]:
    """`agents` has each task's number of them.

    Points need no messages between them, so small teams are fastest while all have work. Points
    that are left over get larger ones.
    """
    start = 0
    while left := len(agents) - start:
        teams = min(ranks, most_teams, left)
        if teams == 1:
            count = next((i for i in range(left) if agents[start + i] != agents[start]), left)
            size = min(ranks, agents[start])
        else:
            count = left - left % teams
            size = min(ranks // teams, ranks_worth_having(min(agents[start : start + count])))
            if ranks_worth_having(min(agents[start + count :], default=1)) == 1:
                count = left
        yield Shift(teams, size, range(start, start + count))
        start += count
