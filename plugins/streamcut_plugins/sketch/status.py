"""What a run of `sketch` has found so far, which decides the stages that are still needed."""

import numpy as np

from streamcut.plugin import Fields, PerVertex, Scalar


class Status(Fields):
    prefix = "sketch.status"
    has_core = Scalar(bool, False)  #: whether the degrees promise a dense core
    core_cut = Scalar(float, np.inf)  #: the share of the edges that the core's start cut
    rival_cut = Scalar(float, np.inf)  #: the same as a weight, if the sketch may give up on seeing it
    is_open = Scalar(bool, False)  #: whether there is a sketch that has yet to be worked on in memory
    is_over_budget = Scalar(bool, False)  #: whether that sketch needs the next level of contraction
    gave_up = Scalar(bool, False)  #: whether the last work in memory found that it could not beat `rival_cut`
    has_loose_cut = Scalar(bool, False)  #: whether many vertices are near to moving, so that prices pay
    is_refined = Scalar(bool, False)  #: whether the best start gets the preset's refinements
    last_cut = Scalar(float)  #: the share of the edges that was cut before the last of them
    is_gaining = Scalar(bool)  #: whether that gained enough for shards to refine another band
    has_rounds = Scalar(bool)  #: whether there are rounds left for the next of them
    was_solved = Scalar(bool, False)  #: whether memory held the whole problem
    solved_parts = PerVertex(np.int32)  #: and then, its solution
