"""What --preset means: one tree of every tuning number, with the multilevel partitioner's as a branch."""

from typing import NamedTuple

from streamcut_plugins.hypergraph import config as hypergraph
from streamcut_plugins.multilevel import config as multilevel


class BudgetConfig(NamedTuple):
    """How large a sketch may be, beyond what memory allows."""

    #: A graph of up to so many edges is solved whole. A larger one's sketch is kept to `edge_share` of its
    #: edges, or to `least_edges`, however much memory there is: more would cost time and buy next to no cut.
    whole_edges: float = 4e6
    edge_share: float = 1 / 8
    least_edges: float = 2e6


class ShrinkingConfig(NamedTuple):
    """How the streamed graph is clustered and contracted."""

    passes: int = 3  #: of label propagation, for each streamed level
    #: Up to this mean degree the edges shrink with the vertices. Such a level is not sparsified, and gets
    #: only `least_passes` if they leave few enough clusters for the budget.
    low_degree: float = 8.0
    least_passes: int = 2
    #: The most that a cluster may weigh on each streamed level, as a share of a part. A sketch that is still
    #: over the budget after the last is sampled. That harms a sparse graph more than large clusters do.
    cluster_shares: tuple[float, ...] = (1 / 40, 1 / 40, 1 / 16, 1 / 6)
    least_growth: float = 16.0  #: the cap grows with each pass by the mean degree, or at least by this


class StartsConfig(NamedTuple):
    """When the dense core and Fennel compete with the sketch."""

    #: Parts are first filled by falling degree if degrees alone promise to keep this share of the edges
    #: uncut, beyond what chance does.
    dense_core: float = 0.15
    core_behind: float = 1.2  #: that start is restreamed if it cuts at most so many times the best
    core_restreams: int = 3
    progress: float = 0.005  #: one that takes a smaller share off the cut is the last
    weak_communities: float = 0.4  #: Fennel is tried if the best cut is over this share of hashing's
    fennel_behind: float = 1.3  #: and restreamed while it cuts at most so many times the best
    fennel_restreams: int = 2  #: 0 does without Fennel


class BandConfig(NamedTuple):
    """Which vertices near the cut go back into memory."""

    width: int = 3  #: in edges from the cut
    fading: float = 0.125  #: the factor on nearness with each edge
    shuffle: float = 0.5  #: chance takes up to this share off a nearness, so that the next band is another


class PricedConfig(NamedTuple):
    """The cycle that refines by prices, with the edges streamed."""

    least_cut: float = 0.01  #: a band holds all that lies near a smaller share of the edges
    #: The cycle is run if the vertices that would move have so many arcs for each that is cut.
    loose_cut: float = 0.1
    cluster_share: float = 1 / 10  #: the most that a cluster may weigh, as a share of a part
    cluster_passes: int = 2
    migration_fee: float = 1.0  #: what leaving the previous part costs, in mean edge weights
    pricing: multilevel.PricingConfig = multilevel.PricingConfig(temperatures=(0.6, 0.5, 0.4, 0.3, 0.2))


class RebalancingConfig(NamedTuple):
    """How finished parts are brought within the bound on their edges."""

    core_pricings: int = 2  #: runs of refinement by prices, which break up a dense core
    forgiven: float = 0.02  #: the share by which parts may stay over a bound that hubs have made tight


class ShardsConfig(NamedTuple):
    """What changes with several shards, where each exchange is a round and serial work is dear."""

    pricing_exchanges: int = 2  #: in each round of refinement by prices; the sketch's have one
    steered_rounds: int = 6  #: fewer than on a lone shard, since each takes three rounds
    #: One worker solves a sketch while the others wait. So beyond so many shards, the budget of a large graph
    #: shrinks with them, down to `least_share` of it. It never exceeds `most_edges`, whatever the graph.
    full_budget: int = 16
    least_share: float = 1 / 4
    most_edges: float = 2**24
    stalled: float = 0.98  #: a round of clustering that leaves this share of the clusters is the last
    #: Shards cluster less tightly. A sketch of up to so many budgets is sampled, unless it is sparse.
    excess: float = 1.3
    dense_excess: float = 2.0  #: or of so many, if the sample is as dense as the solver would leave it
    #: They also leave more for the band. So while a band and what led up to it took
    #: this share off the cut, up to so many more follow.
    band_progress: float = 0.025
    more_bands: int = 2
    #: A refinement is left out if it could take the run beyond so many rounds. What must follow then fits the
    #: 256 that a Beam transform has.
    most_rounds: float = 232
    #: A band whose vertices have fewer neighbours in it would hardly shrink, and is refined as it is.
    least_clustered_degree: float = 2.0
    #: From so many shards to so many each partition a contracted sketch, and the best goes on. Between the
    #: two, they are as many as hold `try_edges` in all.
    tries: tuple[int, int] = (4, 12)
    try_edges: float = 2e6
    try_share: float = 0.5  #: each of them gets this share of the work that a lone shard's search would
    #: A hypergraph's rows take so many turns in a pass without noise, where neighbours would swap for ever.
    cold_turns: int = 2
    widest_net: int = 32  #: the cells of a net that touches more parts are not told of it


class ConnectivityConfig(NamedTuple):
    """The plan for rows and columns."""

    in_memory: hypergraph.Config = hypergraph.Config()
    passes: int = 12  #: that move the rows of a hypergraph which does not fit, unless --passes says otherwise
    recount: int = 6  #: the counts get new room after so many
    #: At first, a net's second cell in a part costs this share of its first, and so on. That falls to 0.
    smoothing: float = 0.4
    temperature: float = 1.0  #: and so does the noise on a gain, in mean net weights
    pressure: float = 30.0  #: what a cell of mean weight pays for a part that is fuller by its whole limit


class ReplicationConfig(NamedTuple):
    """The plan for edges."""

    passes: int = 12  #: that move the vertices' copies, unless --passes says otherwise
    recount: int = 4  #: the parts' edges are counted again after so many
    progress: float = 0.0005  #: a pass that saves fewer copies for each vertex is the last
    #: The share of the imbalance that trades leave unused, as a new copy draws edges that they do not see.
    margin: float = 0.03
    most_tries: int = 32  #: of its copies that a vertex tries to move in a pass
    overload_price: float = 5.0  #: what an edge pays, in copies, for a part that is over by its whole limit


class Config(NamedTuple):
    """One preset."""

    budget: BudgetConfig = BudgetConfig()
    starts: StartsConfig = StartsConfig()
    shrinking: ShrinkingConfig = ShrinkingConfig()
    in_memory: multilevel.Config = multilevel.Config()
    restreams: int = 1  #: refining passes after the sketch's start, unless --passes says otherwise
    #: "priced", "band" and "cycle" in order, unless all was solved in memory. A band must follow "priced".
    refinements: tuple[str, ...] = ("priced", "band")
    #: Whether they also follow a streamed core start that made the sketch give up. It gains next to nothing.
    refines_core: bool = False
    steered_rounds: int = 12  #: the passes that follow "priced", for an objective's own costs
    priced: PricedConfig = PricedConfig()
    band: BandConfig = BandConfig()
    rebalancing: RebalancingConfig = RebalancingConfig()
    shards: ShardsConfig = ShardsConfig()
    connectivity: ConnectivityConfig = ConnectivityConfig()
    replication: ReplicationConfig = ReplicationConfig()


#: For --contiguous. Jet and prices would relieve a part by sending vertices anywhere, and so make new pieces.
ALONG_BORDERS = multilevel.RefinementConfig(
    thin_cut=float("inf"),
    refiners=("fm", "flows"),
    fm=multilevel.FmConfig(rounds=4, price=0.0),
    flow=multilevel.FlowConfig(rounds=4, most_cut=0.05),
)

PRESETS = {
    "fast": Config(
        budget=BudgetConfig(edge_share=1 / 16, least_edges=1e6),
        starts=StartsConfig(core_restreams=1, fennel_restreams=0),
        shrinking=ShrinkingConfig(passes=2),
        in_memory=multilevel.Config(
            coarsening=multilevel.CoarseningConfig(sparse_degree=16.0),
            initial=multilevel.InitialConfig(seeds=2),
            refinement=multilevel.RefinementConfig(
                refiners=("pricing", "jet", "fm", "annealing"),
                annealing=multilevel.AnnealingConfig(work=2.0, rounds=(8, 50)),
                pricing=multilevel.PricingConfig(temperatures=(0.4, 0.25)),
                jet=multilevel.JetConfig(patience=3, idle_work=0.5),
                jet_after_pricing=multilevel.JetConfig(patience=1),
                fm=multilevel.FmConfig(rounds=1),
            ),
            search=multilevel.SearchConfig(
                tries=2, work=0.1, small_arcs=100_000, small_tries=1, cycles=0, hopeless=1.1
            ),
            recursion=multilevel.RecursionConfig(most_arcs=0, work=0),
        ),
        refinements=(),
        rebalancing=RebalancingConfig(core_pricings=1),
        connectivity=ConnectivityConfig(
            hypergraph.Config(
                communities=hypergraph.CommunitiesConfig(rounds=1),
                bisection=hypergraph.BisectionConfig(tries=4),
                fm=hypergraph.FmConfig(rounds=2),
                overloads=(0.05,),
                tries=1,
                coarse_tries=2,
                cycles=0,
            ),
            passes=6,
        ),
        replication=ReplicationConfig(passes=4),
    ),
    "default": Config(),
    "strong": Config(
        budget=BudgetConfig(whole_edges=float("inf")),
        starts=StartsConfig(
            dense_core=0.05,
            core_behind=1.6,
            core_restreams=5,
            progress=0.001,
            weak_communities=0.2,
            fennel_behind=1.6,
            fennel_restreams=4,
        ),
        shrinking=ShrinkingConfig(passes=4, least_passes=4),
        in_memory=multilevel.Config(
            coarsening=multilevel.CoarseningConfig(growth=32.0, sparse_degree=192.0),
            recoarsening=multilevel.CoarseningConfig(growth=128.0),
            initial=multilevel.InitialConfig(seeds=8),
            refinement=multilevel.RefinementConfig(
                pricing=multilevel.PricingConfig(temperatures=(0.6, 0.55, 0.5, 0.45, 0.4, 0.35, 0.3, 0.25)),
                jet=multilevel.JetConfig(price=0.0, patience=12, idle_work=4.0),
                jet_after_pricing=multilevel.JetConfig(price=0.0, patience=6, idle_work=1.0),
                annealing=multilevel.AnnealingConfig(work=24.0, rounds=(24, 600)),
                most_edges_after_pricing=float("inf"),
                fm=multilevel.FmConfig(rounds=4, price=0.0),
                flow=multilevel.FlowConfig(rounds=4, most_cut=0.1, price=0.0002, idle_work=8.0),
            ),
            search=multilevel.SearchConfig(tries=8, work=2.0, small_arcs=0, mixes=1, cycles=3, hopeless=1.5),
            recursion=multilevel.RecursionConfig(mesh_share=1.0),
        ),
        restreams=3,
        refinements=("priced", "band", "cycle", "priced", "band"),
        refines_core=True,
        shards=ShardsConfig(most_rounds=float("inf")),
        connectivity=ConnectivityConfig(hypergraph.Config(tries=4, coarse_tries=8, cycles=4), passes=40),
        replication=ReplicationConfig(passes=40, progress=0.00005),
    ),
}
