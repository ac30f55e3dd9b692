import numpy as np

from streamcut.plugin import Block, Ordering, hookimpl, option


class HubsLast(Ordering):
    """By id, except that the vertices with most neighbours wait until the others have parts."""

    name = "hubs-last"

    share: float = option(0.05, "the share of the vertices that wait", minimum=0, maximum=1)

    def order(self, degrees: np.ndarray, edges: Block | None, random: np.random.Generator) -> np.ndarray:
        is_hub = degrees > np.quantile(degrees, 1 - self.share)
        return np.argsort(is_hub, kind="stable")


@hookimpl
def streamcut_orderings() -> list[type[Ordering]]:
    return [HubsLast]
