"""What --preset means. Every number that trades time for cut is here."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Effort:
    # Streaming
    cluster_passes: int  #: for each streamed level
    rival_passes: int  #: for each start that competes with the sketch's
    restreams: int  #: refining passes after a start, unless --passes says otherwise
    refinements: tuple[str, ...]  #: "band" and "cycle" in the order that they run, if the graph did not fit

    # In memory
    tries: int  #: independent partitions of a coarse level, of which the best goes on
    try_work: float  #: the arcs that the tries may start from in all, as a multiple of the graph's
    cycles: int  #: V-cycles on the result
    growth: float  #: the most vertices of mean weight that a cluster takes in one step
    temperatures: tuple[float, ...]  #: one run of Jet for each, on every level
    patience: int  #: Jet's rounds without progress before it stops
    fm_rounds: int
    seeds: int  #: greedy growings for each bisection

    def for_bisection(self) -> "Effort":
        """Bisections are many, and k-way refinement will go over their work."""
        return replace(self, temperatures=self.temperatures[:1], patience=min(self.patience, 4))


PRESETS = {
    "fast": Effort(
        cluster_passes=3,
        rival_passes=0,
        restreams=1,
        refinements=(),
        tries=2,
        try_work=0.2,
        cycles=0,
        growth=64,
        temperatures=(0.75,),
        patience=3,
        fm_rounds=1,
        seeds=3,
    ),
    "default": Effort(
        cluster_passes=3,
        rival_passes=3,
        restreams=1,
        refinements=("band",),
        tries=6,
        try_work=1.0,
        cycles=0,
        growth=16,
        temperatures=(0.75,),
        patience=8,
        fm_rounds=2,
        seeds=5,
    ),
    "strong": Effort(
        cluster_passes=4,
        rival_passes=5,
        restreams=3,
        refinements=("band", "cycle", "band"),
        tries=12,
        try_work=6.0,
        cycles=2,
        growth=8,
        temperatures=(0.75, 0.4),
        patience=12,
        fm_rounds=4,
        seeds=8,
    ),
}
