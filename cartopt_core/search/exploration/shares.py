"""How a turn's points are shared among the searches: start-time fair queueing (Goyal, Vin and Cheng 1996).

Each search has a clock, which a point moves on by 1 / weight. The earliest clock gets the next points. So the
shares are the same for every batch size, and a search that had no use for points does not save them up.
"""

from typing import NamedTuple


class Claim(NamedTuple):
    weight: float
    room: int  # the most points that it can use now


def share_out(claims: dict[str, Claim], clocks: dict[str, float], count: int, portion: int) -> dict[str, int]:
    """Points go out `portion` at a time. The `clocks` change: each is relative to the last one served."""
    given = dict.fromkeys(claims, 0)
    while count and (waiting := [name for name, claim in claims.items() if given[name] < claim.room]):
        name = min(waiting, key=lambda name: clocks.get(name, 0.0))
        size, now = min(count, portion, claims[name].room - given[name]), clocks.get(name, 0.0)
        clocks.update({other: max(clock - now, 0.0) for other, clock in clocks.items()})
        clocks[name] = size / claims[name].weight
        given[name] += size
        count -= size
    return given
