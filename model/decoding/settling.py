"""The joint decoder's search (Equation 1): a quick first layout, then more work only as far as it is in doubt."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .beam import Beam
from .clusters import Clusters
from .decoders import hungarian, restarts
from .doubt import doubtful_places, firm_parts
from .frames import framed
from .objective import Decoded, Objective
from .seam_choices import SeamChoices
from .search import Report, Search, never
from .squares import sharpened

# Up to this many places, a board is searched as a whole.
SMALL = 48
BEAM_WIDTH = 200
# The scores that joins must clear, round by round, while only sure ones are made.
SURE_BARS = (6, 4, 2.5, 1)
# The lower scores that they must clear when the clusters are still too small.
GUESSING_BARS = (0, -1, -2)
# The scores that they must clear once the board has a frame.
FRAMED_BARS = (4, 2, 1, 0, -1, -2, -4, -7)
# Clusters are joined by guesswork only until the largest holds this share of the pieces.
ENOUGH = 0.75
# Seams need no sharpening if this share of the sides have a clear one.
CLEAR_SHARE = 0.7
# A seam is clear above these log-odds.
CLEAR_SEAM = 1.0
# Annealing moves in a repair, for each place in doubt.
REPAIR_MOVES = 300
# The temperatures at which a repair starts and ends.
REPAIR_HEAT = (4.0, 0.8)
# The most pieces that one move of a repair carries.
REPAIR_REACH = 12
REGROWTHS = 3
# Regrowing is worth its time if this share of the board is in doubt.
WIDE_DOUBT = 0.04


def clustered(choices: SeamChoices, report: Report = never) -> Clusters:
    """Join what belongs together, knowing nothing of the board."""
    clear = np.count_nonzero(choices.fits > CLEAR_SEAM) >= CLEAR_SHARE * 4 * choices.pieces
    return _joined(Clusters(choices if clear else sharpened(choices, lambda done: report(0))), report)


def _joined(clusters: Clusters, report: Report, noise: np.ndarray | None = None) -> Clusters:
    clusters.join(SURE_BARS, report, noise)
    for bar in GUESSING_BARS:
        if len(clusters.largest()) < ENOUGH * clusters.choices.pieces:
            clusters.join([bar], report, noise)
    return clusters


def first_layout(objective: Objective, clusters: Clusters | None, report: Report = never) -> np.ndarray:
    """A small board needs no `clusters`."""
    if clusters is None:
        return Beam(objective).from_corner(0, BEAM_WIDTH // 4)
    board = framed(clusters, objective)
    board.join(FRAMED_BARS, report)
    layout = board.layout(objective.size)
    return max(layout, hungarian(objective), key=objective.total) if objective.guided else layout


def settle_small(objective: Objective, seed: int, effort: float, report: Report = never) -> Decoded:
    """Two beams that start from opposite corners and end at the same score have most likely found the best."""
    beam, width = Beam(objective), max(int(min(effort, 10) * BEAM_WIDTH), 4)
    ends = [beam.from_corner(corner, width) for corner in (0, 1)]
    agreed = abs(objective.total(ends[0]) - objective.total(ends[1])) < 1e-6
    settled = agreed and (effort <= 1 or not len(doubtful_places(objective, ends[0])))
    rivals = ends if settled or report(0) else restarts(objective, seed, effort, report) + ends
    return Decoded(objective, max(rivals, key=objective.total), rivals)


def leading_layouts(objective: Objective, most: int, known: Sequence[np.ndarray] = ()) -> tuple[np.ndarray, np.ndarray]:
    """A small board's best layouts, all different, and their totals. Of equals, the first that is `known` leads."""
    beam = Beam(objective, hopeless=np.inf)
    found = [*known, *(layout for corner in (0, 1) for layout in beam.ends(corner, BEAM_WIDTH)[:most])]
    layouts = np.array(list({layout.tobytes(): layout for layout in found}.values()))
    totals = np.array([objective.total(layout) for layout in layouts])
    best = np.argsort(-totals, kind="stable")[:most]
    return layouts[best], totals[best]


def settle_large(objective: Objective, clusters: Clusters, seed: int, effort: float, report: Report = never) -> Decoded:
    """Repair the doubtful places. While wide doubt remains and it pays, break the layout there and grow it again."""
    rounds, rng, search = 1 + int(REGROWTHS * effort), np.random.default_rng(seed), None
    rivals: list[np.ndarray] = []

    def overall(done: float) -> bool:
        return report((len(rivals) + done) / rounds)

    best, failures = first_layout(objective, clusters, lambda done: overall(0)), 0
    layout = best
    while True:
        if len(active := doubtful_places(objective, layout)) and not overall(0):
            search, moves = (
                search or Search(objective, clusters.choices),
                int(effort**0.5 * REPAIR_MOVES * (len(active) + 10)) + 1,
            )
            heat, reach = REPAIR_HEAT, REPAIR_REACH
            layout = search.annealed(layout, moves, int(rng.integers(1 << 62)), heat, active, reach, overall)
        failures = 0 if objective.total(layout) > objective.total(best) + 1 or not rivals else failures + 1
        best = max(best, layout, key=objective.total)
        rivals.append(layout)
        in_doubt = len(doubtful_places(objective, best)) > WIDE_DOUBT * objective.size / max(effort, 1) ** 2
        if len(rivals) == rounds or failures >= effort or not in_doubt or overall(0):
            return Decoded(objective, best, rivals)
        noise = rng.normal(0, min(failures, 2) / 2, len(objective.choices.keys)) if failures else None
        regrown = _joined(
            _broken_up(dataclasses.replace(objective, choices=clusters.choices), best), lambda done: overall(0), noise
        )
        layout = first_layout(objective, regrown, lambda done: overall(0))


def _broken_up(objective: Objective, layout: np.ndarray) -> Clusters:
    clusters, labels = Clusters(objective.choices), firm_parts(objective, layout)
    order = np.argsort(labels, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if len(places) > 1:
            (pieces, turns), (rows, columns) = (
                np.divmod(layout[places], objective.choices.turns),
                np.divmod(places, objective.grid[1]),
            )
            clusters.gather(pieces.tolist(), (rows + 1j * columns).tolist(), turns.tolist())
    return clusters
