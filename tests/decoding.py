"""Both decoders, from scores alone."""

from vlhsa.model.decoding import decoders
from vlhsa.model.decoding.objective import Decoded, build_objective
from vlhsa.model.decoding.settling import settle_small


def hungarian(scores, pins=None, pinned_turns=None):
    objective = build_objective(scores, pins or {}, False, pinned_turns)
    return Decoded(objective, layout := decoders.hungarian(objective), [layout])


def joint(scores, pins=None, seed=0, effort=1.0, pinned_turns=None):
    return settle_small(build_objective(scores, pins or {}, True, pinned_turns), seed, effort)


def annealed(scores, pins=None, seed=0, effort=1.0):
    objective = build_objective(scores, pins or {})
    ends = decoders.restarts(objective, seed, effort)
    return Decoded(objective, max(ends, key=objective.total), ends)
