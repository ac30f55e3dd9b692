"""Every number that tunes the hypergraph partitioner. The defaults are those of `--preset default`.

Work is counted in nonzeros read, never in seconds, so that results repeat.
"""

from typing import NamedTuple


class CommunitiesConfig(NamedTuple):
    """How long the Louvain method goes on."""

    rounds: int = 3  #: on each level; 0 does without communities
    least_moved: float = 0.02  #: a round that moves a smaller share of the vertices is the last
    stalled: float = 0.95  #: and so is a level that leaves over this share of them
    run: int = 32  #: they are visited in runs of so many, which are near in memory


class CoarseningConfig(NamedTuple):
    """How fast and how far a hypergraph is contracted."""

    cells_per_part: int = 60  #: coarsening stops at so many, and no cluster outweighs their mean by much
    oversize: float = 1.5  #: by this factor
    shrinkage: float = 2.5  #: the most that one step divides the cells by
    stalled: float = 0.9  #: a step that leaves over this share of the cells is the last
    window: int = 16  #: a cell rates at most so many others in each net, so that none is expanded
    most_rated: int = 512  #: and fewer, if it has so many nets that it would rate more than these in all
    #: A level with over this share of the nonzeros of the one before costs as much, and adds little.
    worth_keeping: float = 0.85
    least_parallel_nonzeros: int = 200_000  #: a smaller hypergraph is clustered by one thread
    sub_rounds: int = 24  #: a larger one in so many turns


class FmConfig(NamedTuple):
    """How far FM searches, and when it stops."""

    rounds: int = 6
    progress: float = 0.003  #: another round follows if the last took this share off the connectivity
    seeds: int = 16  #: the cells that a search starts from
    most_fruitless: int = 200  #: a search ends after so many moves without a new best
    least_fruitless: int = 8  #: or after so many, if its gains drift clearly downward
    patience: float = 1.0  #: the higher, the more clearly
    widest_net: int = 64  #: a search does not spread through a larger net
    price: float = 0.001  #: a round ends early unless each reading of the nonzeros takes this share off
    idle_work: float = 4.0  #: the readings that it gets before that


class BisectionConfig(NamedTuple):
    """The tries that bisect a coarsest hypergraph."""

    tries: int = 7
    least_tries: int = 3
    work: int = 200_000  #: the nonzeros that the tries may start from in all
    fm: FmConfig = FmConfig(rounds=3, seeds=1 << 30, most_fruitless=40, least_fruitless=40, price=0.0)


class Config(NamedTuple):
    """The whole tree."""

    communities: CommunitiesConfig = CommunitiesConfig()
    coarsening: CoarseningConfig = CoarseningConfig()
    bisection: BisectionConfig = BisectionConfig()
    fm: FmConfig = FmConfig()
    overloads: tuple[float, ...] = (0.2, 0.05)  #: a round of FM for each, with parts so far over their limits
    tries: int = 2  #: independent partitions, of which the best is kept
    tries_at_once: int = 2  #: each takes memory of its own
    coarse_tries: int = 4  #: within each, those of a coarse level: so many over the logarithm of k
    cycles: int = 1  #: V-cycles on the best. Two parts get one fewer, having had the most coarse tries
    #: The tables have a column for each part, so only so many are made at once. Any more are split off those.
    most_parts: int = 64
