"""Every number that tunes the multilevel partitioner. The defaults are those of `--preset default`.

Work is counted in arcs read, never in seconds, so that results repeat. A "sweep" is as many arcs as the
finest level has.
"""

from typing import NamedTuple


class ClusteringConfig(NamedTuple):
    """Label propagation on one level."""

    rounds: int = 3  #: of label propagation, for each level
    least_moved: float = 0.15  #: a round that moves a smaller share of the vertices is the last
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
    clusterers: tuple[str, ...] = ("label-propagation",)
    takes_choice: bool = True  #: whether the user's clusterers take their place
    vertices_per_part: int = 60  #: coarsening stops at so many
    cluster_share: float = 1 / 10  #: the most that a cluster weighs, as a share of a part
    growth: float = 64.0  #: the most vertices of mean weight that a cluster takes in one step
    #: Whether a first step takes only the trees that hang on the graph. It needs no edge between groups.
    peels: bool = False
    stalled: float = 0.95  #: a step that leaves over this share of the vertices has failed
    regrowth: float = 4.0  #: the factor on `growth` after it has
    #: A level with over this share of the arcs of the one before costs as much to refine, and adds little.
    worth_keeping: float = 0.8
    sparse_degree: float = 48.0  #: a sparsified vertex keeps about so many edges
    dense_work: float = 0.25  #: a level with twice that mean degree is sparsified if it has so many sweeps


class FlowConfig(NamedTuple):
    """Where flow refinement is tried, how large its regions are, and when it stops."""

    rounds: int = 2  #: over the pairs of parts
    most_cut: float = 0.01  #: it is tried on a finest level, if at most this share of its edges is cut
    share: float = 0.5  #: a region takes at most this share of a part
    depth: int = 8  #: and so many times the arcs of the border
    least_arcs: int = 2000  #: or so many, if that is more
    piercing: float = 0.25  #: the share of what a side lacks that becomes terminals at once
    price: float = 0.001  #: it stops unless each sweep of work takes this share off the cut
    idle_work: float = 4.0  #: the sweeps that it gets before that


class InitialConfig(NamedTuple):
    """The bisections that make the first parts."""

    coarsening: CoarseningConfig = CoarseningConfig(
        ClusteringConfig(rounds=2), takes_choice=False, vertices_per_part=30, cluster_share=1 / 16
    )
    most_parts: int = 32  #: made on the coarsest level; any more are split off on finer ones
    seeds: int = 4  #: greedy growings for each bisection
    passes: int = 4  #: of two-way FM, at the most
    fruitless: int = 25  #: a pass ends after so many moves without a new best
    least_slack: float = 0.01  #: for a bisection that is not the last, or whose part is already overfull
    #: Each part is bisected once for each of these, which replaces `coarsening.growth`. 2 makes a matching.
    growths: tuple[float, ...] = (4.0,)
    flow: FlowConfig = FlowConfig(rounds=0)


class RecursionConfig(NamedTuple):
    """When recursive bisection of the finest level competes. It is slow, but exact about balance."""

    initial: InitialConfig = InitialConfig(
        InitialConfig().coarsening._replace(peels=True),
        seeds=16,
        least_slack=0.0,
        growths=(4.0, 2.0) * 4,
        flow=FlowConfig(),
    )
    few_edges: float = 8.0  #: it is tried on a graph with at most so many cut edges for each part
    separator: float = 4.0  #: or on one that so many times the root of its edges halve, as they do a mesh
    most_arcs: int = 50_000  #: if that has at most so many arcs
    #: A lattice may have so many times more. Its moves all tie, which gives the refiners no direction.
    lattice_factor: int = 20
    lattice_share: float = 0.9  #: it is one if this share of its vertices has the same degree
    #: The arcs that its bisections may start from, beyond the first of each part. Up to `most_arcs`, a mesh
    #: gets the `mesh_share` of that, as it gains next to nothing from more.
    work: int = 800_000
    mesh_share: float = 0.0
    vertices_per_try: int = 100  #: beyond two tries. The seeds of one cover a graph of fewer.
    forest_factor: int = 4  #: a forest gets so many times that
    #: If even the first bisections would start from more arcs, the graph is contracted until they need few.
    most_work: float = 6e6
    shrunk_work: float = 1e6
    shrinking: CoarseningConfig = CoarseningConfig(cluster_share=1 / 64, growth=8.0, peels=True)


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
    least_parallel_arcs: int = 1 << 18  #: a larger graph is searched in zones of its parts, side by side
    most_zones: int = 16
    least_zone: int = 4  #: parts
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


class PricingConfig(NamedTuple):
    """How bold the rounds of refinement by prices are, and how fast prices react."""

    #: A round for each. A vertex overlooks up to this share of its weight to its own part.
    temperatures: tuple[float, ...] = (0.5, 0.375, 0.25)
    stiffness: float = 0.3  #: in those rounds: low, so that a part may be far over its limit for a while
    settling: tuple[float, ...] = (2.0, 4.0, 16.0, 64.0, 256.0)  #: and in those that bring it back
    #: With one constraint and in memory, the rebalancer does better once no part is over by this share.
    tolerance: float = 0.02
    step: float = 1.5  #: in a round, a multiplier takes on so many times what the overload adds to the price
    aim: float = 0.998  #: a part counts as full at this share of its limit, as loads hover around their aim
    #: In memory, a vertex sits out if even at `likely_price` it would lose this share of its inner weight.
    depth: float = 0.5
    likely_price: float = 0.15
    sub_round_arcs: int = 1 << 19
    least_sub_rounds: int = 7


class AnnealingConfig(NamedTuple):
    """How long an objective's own costs are lowered on each level."""

    work: float = 6.0  #: the sweeps that its rounds may read
    rounds: tuple[int, int] = (12, 200)  #: the fewest and the most


class RefinementConfig(NamedTuple):
    """The chain of refiners, and a branch for each."""

    refiners: tuple[str, ...] = ("pricing", "jet", "fm", "flows", "annealing")
    #: A cut of up to this share of the edges is thin, as on a mesh. Prices would only roughen it.
    thin_cut: float = 0.04
    #: With one constraint, Jet alone does as well on a graph of fewer edges, and sooner.
    least_priced_edges: int = 50_000
    pricing: PricingConfig = PricingConfig()
    jet: JetConfig = JetConfig()
    jet_after_pricing: JetConfig = JetConfig(patience=3, idle_work=0.3)
    #: In a graph of more edges, that work allows Jet one round, which after prices finds next to nothing.
    most_edges_after_pricing: float = 4e6
    fm: FmConfig = FmConfig()
    flow: FlowConfig = FlowConfig()
    annealing: AnnealingConfig = AnnealingConfig()
    rebalancing: RebalancingConfig = RebalancingConfig()


class SearchConfig(NamedTuple):
    """How many tries are made, and what follows them."""

    tries: int = 4  #: independent partitions of a coarse level, of which the best goes on
    least_tries: int = 2  #: after so many, a rival's cut may end the search
    work: float = 0.25  #: the sweeps that the tries may start from in all
    #: A graph of up to so many arcs gets at most so many tries, or one if recursive bisection competes.
    small_arcs: int = 50_000
    small_tries: int = 3
    part_arcs: int = 1000  #: what a try costs for each part, beyond its arcs
    mixes: int = 0  #: the runners-up whose pieces the best may take over
    cycles: int = 1  #: V-cycles on the result, and twice as many for an objective's own costs
    #: With one constraint, a graph of more arcs gets one fewer: it would add a third to a time that matters.
    most_cycled_arcs: int = 500_000
    hopeless: float = 1.2  #: a coarse cut of so many times a rival's is not refined


class Config(NamedTuple):
    """The whole tree."""

    initials: tuple[str, ...] = ("bisection",)
    coarsening: CoarseningConfig = CoarseningConfig()
    #: For V-cycles. Clusters inside parts do no harm by being large, and new shapes find new moves.
    recoarsening: CoarseningConfig = CoarseningConfig(ClusteringConfig(rounds=1), growth=256.0)
    initial: InitialConfig = InitialConfig()
    refinement: RefinementConfig = RefinementConfig()
    search: SearchConfig = SearchConfig()
    recursion: RecursionConfig = RecursionConfig()
    coarse_slack: float = 0.03  #: a coarse level may have this imbalance, however little the finest does
    least_sweep: int = 200_000  #: a small graph gets the work of one with so many arcs; nobody would notice
    #: What leaving the previous part costs, in mean edge weights. The first that moves few enough is taken.
    migration_prices: tuple[float, ...] = (0.02, 0.15, 0.45, 0.9, 1.5, 3, 6, 15, 100)
