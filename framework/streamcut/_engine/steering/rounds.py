"""How bold each round of steered moves is."""

from typing import NamedTuple

import numpy as np

# The first warm round's temperature, and the stiffness in that, in the last, and after settling.
_HEAT, _STIFFNESS = 0.6, (2.0, 64.0, 1e6)


class Round(NamedTuple):
    """The terms of one round."""

    temperature: float  #: a vertex accepts a loss of about this times the root of its degree
    stiffness: float  #: the price of room in a part that is over by its whole limit; inf keeps the limits
    salt: int
    reach: int = 0  #: how many parts a vertex tries beyond those of its neighbours
    is_blind: bool = False  #: whether the moves are made without seeing each other, as on shards

    @classmethod
    def cooling(cls, count: int, salt: int) -> list["Round"]:
        """Rounds that accept ever smaller losses, and ever less overload."""
        heats, stiffnesses = (
            np.linspace(_HEAT, 0, count).tolist(),
            np.geomspace(*_STIFFNESS[:2], count).tolist(),
        )
        return [cls(heats[turn], stiffnesses[turn], salt + turn) for turn in range(count)]

    @classmethod
    def settling(cls, count: int, salt: int) -> list["Round"]:
        """Ever stiffer rounds for as long as a part is overfull, so that its cheapest vertices leave."""
        stiffnesses = np.geomspace(*_STIFFNESS[1:], count + 1).tolist()
        return [cls(0.0, stiffnesses[turn], salt - turn) for turn in range(1, count + 1)]

    @classmethod
    def cold(cls, salt: int) -> "Round":
        """A round whose moves all gain, and keep the limits."""
        return cls(0.0, np.inf, salt)
