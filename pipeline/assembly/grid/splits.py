"""Whether a filled board is really two things: the part that would best stand alone, and the chance that it should."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....model.decoding.clusters import Clusters
from ....model.decoding.frames import dense_box
from ....model.decoding.objective import Grid, Objective, seam_objective
from ....model.decoding.seam_choices import SeamChoices
from ....model.decoding.settling import SMALL, SURE_BARS, clustered, first_layout
from ...matching.sides.matches import SideMatches
from .placing import Placing
from .shapes import candidate_grids, likely_grids

# No split is sought if the seams of every piece, and of every straight cut, gain this much on average.
FIRM = 3.0
# Many pieces gain from any freedom. This is allowed for between these numbers of them.
SIZES = (40, 120)
# Colours are counted in so many steps a channel.
STEPS = 8
# They are read at so many points along a side.
POINTS = 12
# At most so many pieces are read.
COUNTED = 200


class Split(NamedTuple):
    parts: tuple[np.ndarray, np.ndarray]  # the puzzle's indices, the firmer part first
    signs: np.ndarray  # a model's fit "splits" leads from these to the log-odds that the split is true


class Laid(NamedTuple):
    """Some of the pieces on a board of their own."""

    pieces: np.ndarray
    gain: float


def likeliest_split(matches: SideMatches, placing: Placing) -> Split | None:
    objective, layout = placing.decoded.objective, placing.decoded.layout
    choices, whole, tried = objective.choices, _laid(objective, layout), []
    if choices.pieces < 2 or _is_firm(objective, layout):
        return None
    for part in _parts(objective, layout, placing.clusters):
        if 0 < len(part.pieces) < choices.pieces:
            left = np.setdiff1d(np.arange(choices.pieces), part.pieces)
            tried.append((part, _on_best_board(choices.among(left))._replace(pieces=left)))
    if not tried:
        return None
    part, rest = max(tried, key=lambda pair: pair[0].gain + pair[1].gain)
    gained, parts = (
        part.gain + rest.gain - whole.gain,
        [matches.slots.order[placing.kept[one.pieces]] for one in (part, rest)],
    )
    ours, theirs = (_palette([matches.puzzle.pieces[piece] for piece in some[:COUNTED]]) for some in parts)
    signs = {
        "gain": np.arcsinh(gained / len(min(parts, key=len)) ** 0.5 / 2),
        "weakest cut": np.arcsinh(_cuts(objective, layout).min(initial=9)),
        "shared colours": np.sqrt(ours * theirs).sum(),
        "few left": len(rest.pieces) ** -0.5,
        "holes": objective.cells > choices.pieces,
        # Across wide gaps no seam is firm, and then a weak cut says little.
        "firm parts": np.arcsinh((part.gain + rest.gain) / choices.pieces / 2),
        "a square": objective.grid[0] == objective.grid[1] and objective.cells == choices.pieces,
        "size": np.log(np.clip(choices.pieces, *SIZES) / SIZES[0]),
    }
    return Split((parts[0], parts[1]), np.array([*signs.values(), 1]))


def _laid(objective: Objective, layout: np.ndarray) -> Laid:
    on_board, stances = layout[: objective.cells], objective.choices.stances
    gain = float(objective.seam_gains(layout)[:, ::2].sum())
    return Laid(on_board[on_board < stances] // objective.choices.turns, gain)


def _cuts(objective: Objective, layout: np.ndarray) -> np.ndarray:
    """The mean gain across each line between rows, and then between columns."""
    gains = objective.seam_gains(layout)[: objective.cells].reshape(*objective.grid, 4)
    return np.append(gains[:-1, :, 2].mean(1), gains[:, :-1, 0].mean(0))


def _is_firm(objective: Objective, layout: np.ndarray) -> bool:
    sides = np.maximum((objective.beside >= 0).sum(1), 1)
    return bool(np.append(_cuts(objective, layout), objective.seam_gains(layout).sum(1) / sides).min() > FIRM)


def _parts(objective: Objective, layout: np.ndarray, clusters: Clusters | None) -> Iterator[Laid]:
    """The larger side of the weakest straight cut, and boards of about the largest cluster's shape."""
    choices, (rows, columns) = objective.choices, objective.grid
    if len(cuts := _cuts(objective, layout)):
        cells, line = np.arange(objective.cells).reshape(rows, columns), int(cuts.argmin()) + 1
        lesser = min(np.split(cells, [line]) if line < rows else np.split(cells, [line - rows + 1], 1), key=np.size)
        yield _laid(objective, np.where(np.isin(np.arange(objective.size), lesser), choices.stances, layout))
    if not (largest := clusters):
        (largest := Clusters(choices)).join(SURE_BARS)
    rows, columns = dense_box(largest)
    steps = [(0, 0)] if clusters else [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)]
    for grid in ((rows + down, columns + across) for down, across in steps):
        if min(grid) > 0 and 1 < grid[0] * grid[1] < choices.pieces:
            yield _on_board(choices, grid, clusters)


def _on_board(choices: SeamChoices, grid: Grid, clusters: Clusters | None) -> Laid:
    objective = seam_objective(choices, grid, {})
    return _laid(objective, first_layout(objective, clusters))


def _on_best_board(choices: SeamChoices) -> Laid:
    """Or on none, if the pieces are better alone."""
    clusters, grids = clustered(choices) if choices.pieces > SMALL else None, candidate_grids(choices.pieces)
    boards = [_on_board(choices, grid, clusters) for grid in (likely_grids(clusters, grids)[:1] if clusters else grids)]
    return max([Laid(np.zeros(0), 0), *boards], key=lambda board: board.gain)


def _palette(pieces: list[np.ndarray]) -> np.ndarray:
    """The share of each colour."""
    counts = np.full(STEPS**3, 1e-9)
    for piece in pieces:
        rows, columns = (np.linspace(0, side - 1, POINTS).astype(int) for side in piece.shape[:2])
        pixels = piece[rows[:, None], columns].reshape(-1, piece.shape[2])
        np.add.at(counts, pixels[(pixels[:, 3:] > 0).all(1), :3] // (256 // STEPS) @ STEPS ** np.arange(3), 1)
    return counts / counts.sum()
