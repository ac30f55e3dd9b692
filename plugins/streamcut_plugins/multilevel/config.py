"""Every number that tunes the multilevel partitioner. The defaults are those of `--preset default`.

Work is counted in arcs read, never in seconds, so that results repeat. A "sweep" is as many arcs as the
finest level has.
"""

from typing import NamedTuple


class ClusteringConfig(NamedTuple):
    """Label propagation on one level."""

    rounds: int = 3  #: of label propagation, for each level
    least_moved: float = 0.05  #: a round that moves a smaller share of the vertices is the last
    most_neighbours: int = 4096  #: a hub chooses by a sample of so many
    sub_round_arcs: int = 1 << 19
    least_sub_rounds: int = 16  #: with fewer, too many neighbours would choose blind to each other
    least_parallel_arcs: int = 1 << 19  #: a smaller graph is clustered by one thread
    sequential_batches: int = 256  #: which commits so often in a round, or more
    run: int = 32  #: a large graph is visited in runs of so many vertices, which are near in memory
    least_shrinkage: float = 0.5  #: lone vertices are put together if over this share would remain


class CoarseningConfig(NamedTuple):
    """How fast and how far a graph is contracted."""

    clustering: ClusteringConfig = ClusteringConfig()
    vertices_per_part: int = 60  #: coarsening stops at so many
    #: The most that a cluster weighs, as a share of a part: about the usual slack, so that it can still move.
    cluster_share: float = 1 / 32
    growth: float = 16.0  #: the most vertices of mean weight that a cluster takes in one step
    stalled: float = 0.95  #: a step that leaves over this share of the vertices has failed
    regrowth: float = 4.0  #: the factor on `growth` after it has
    #: A level with over this share of the arcs of the one before costs as much to refine, and adds little.
    worth_keeping: float = 0.8
    sparse_degree: float = 48.0  #: a sparsified vertex keeps about so many edges
    dense_work: float = 0.25  #: a level with twice that mean degree is sparsified if it has so many sweeps


class InitialConfig(NamedTuple):
    """The bisections that make the first parts."""

    coarsening: CoarseningConfig = CoarseningConfig(
        ClusteringConfig(rounds=2), vertices_per_part=30, cluster_share=1 / 16, growth=4.0
    )
    most_parts: int = 32  #: made on the coarsest level; any more are split off on finer ones
    seeds: int = 4  #: greedy growings for each bisection
    passes: int = 4  #: of two-way FM, at the most
    fruitless: int = 25  #: a pass ends after so many moves without a new best
    least_slack: float = 0.01  #: for a bisection whose part is already overfull


class JetConfig(NamedTuple):
    """How bold Jet is, and when it stops."""

    #: One run for each. A vertex may try a move that loses this share of its weight to its own part.
    temperatures: tuple[float, ...] = (0.75,)
    cooling: float = 1 / 3  #: their factor on the finest level, whose vertices have fewer edges to lose
    progress: float = 0.001  #: the share that must come off the cut to count as progress
    price: float = 0.001  #: and the further share for each sweep of work that it took
    patience: int = 8  #: the rounds without progress after which it stops
    idle_work: float = 2.0  #: or the sweeps
    most_rounds: int = 200


class FmConfig(NamedTuple):
    """How far k-way FM searches, and when it stops."""

    rounds: int = 2
    progress: float = 0.002  #: another round follows if the last took this share off the cut
    most_degree: float = 32.0  #: above this mean degree it takes longer than Jet, and finds next to nothing
    seeds: int = 8  #: the vertices that a search starts from
    depth: float = 0.55  #: a vertex that would lose over this share of its weight to its part is not tried
    most_fruitless: int = 400  #: a search ends after so many moves without a new best
    least_fruitless: int = 12  #: or after so many, if its gains drift clearly downward
    price: float = 0.002  #: a round ends early unless each sweep of work takes this share off the cut
    idle_work: float = 0.1  #: the sweeps that it gets before that


class RebalancingConfig(NamedTuple):
    """How the rebalancer widens the losses that it accepts."""

    first_loss: float = 1 / 16  #: the first loss that is tried beyond none, as a share of a mean degree
    widening: float = 4.0  #: the factor on that after each attempt that falls short
    margin: float = 1.25  #: the next time starts at the last loss that was needed, times this
    widenings: int = 5  #: after so many attempts, any loss will do
    #: With several constraints, relieving one part may overfill another a little, which takes more of them.
    attempts: int = 16
    scanned_parts: int = 64  #: the parts that are compared for a vertex with no room next to it


class RefinementConfig(NamedTuple):
    """A branch for each refiner."""

    jet: JetConfig = JetConfig()
    fm: FmConfig = FmConfig()
    rebalancing: RebalancingConfig = RebalancingConfig()


class SearchConfig(NamedTuple):
    """How many tries are made, and what follows them."""

    tries: int = 4  #: independent partitions of a coarse level, of which the best goes on
    least_tries: int = 2  #: after so many, a rival's cut may end the search
    work: float = 0.5  #: the sweeps that the tries may start from in all
    part_arcs: int = 1000  #: what a try costs for each part, beyond its arcs
    cycles: int = 0  #: V-cycles on the result
    hopeless: float = 1.2  #: a coarse cut of so many times a rival's is not refined


class Config(NamedTuple):
    """The whole tree."""

    coarsening: CoarseningConfig = CoarseningConfig()
    initial: InitialConfig = InitialConfig()
    refinement: RefinementConfig = RefinementConfig()
    search: SearchConfig = SearchConfig()
    least_sweep: int = 200_000  #: a small graph gets the work of one with so many arcs; nobody would notice
    constrained_sweep: int = 6  #: its factor with several constraints, under which gains come slowly
    #: What leaving the previous part costs, in mean edge weights. The first that moves few enough is taken.
    migration_prices: tuple[float, ...] = (0.02, 0.15, 0.45, 0.9, 1.5, 3, 6, 15, 100)
