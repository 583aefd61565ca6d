"""The likeliest opposite points. In a large puzzle, a point is compared only with those in a few clusters of codes."""

from typing import NamedTuple

import numpy as np
import torch

from ....model.kernels.compiled import kernel
from .outlines import Outlines

# Neighbouring points have much the same partners, so only every so many ask.
STRIDE = 3
# Each keeps so many partners.
KEPT = 4
CLUSTER, PROBED = 1000, 5
ASKING_AT_ONCE = 512
MANY_POINTS = 50_000
# The most pieces in a lesson.
MOST_LEARNT = 32
# The share of the `crowding` that a point is let off. It was chosen on validation pictures.
EACH_POINT = 0.7


class Partners(NamedTuple):
    points: np.ndarray  # pairs, best first
    others: np.ndarray
    rivalry: np.ndarray  # (P,) the log of the sum of a point's odds. A logit less this is a log-probability.


def find_partners(
    outlines: Outlines, groups: np.ndarray, is_open: np.ndarray, stride: int = STRIDE, near: np.ndarray | None = None
) -> Partners:
    """Among open points of different groups. If some pieces are marked as `near`, only their points ask."""
    offered, group_of = np.flatnonzero(is_open), groups[outlines.owners]
    asking = (offered if near is None else offered[near[outlines.owners[offered]]])[::stride]
    peaks, sums = outlines.alone[asking].copy(), np.ones(len(asking), np.float32)
    logits, others = np.full((len(asking), KEPT), -np.inf, np.float32), np.full((len(asking), KEPT), -1)
    codes, opposed = torch.from_numpy(outlines.codes[asking]), torch.from_numpy(outlines.facing[offered])
    with torch.autocast("cpu", enabled=False):
        for askers, members in _clusters(codes, opposed):
            keys, points = opposed[members].T, offered[members.numpy()]
            for block in askers.split(ASKING_AT_ONCE):
                rows, products = block.numpy(), (codes[block] @ keys).numpy()
                _gather(products, rows, points, group_of[asking[rows]], group_of[points], peaks, sums, logits, others)
    totals = peaks + np.log(sums)
    rivalry = np.interp(np.arange(len(is_open)), asking, totals) if len(asking) else outlines.alone.astype(float)
    order = np.argsort((totals[:, None] - logits).ravel())[: (others >= 0).sum()]
    return Partners(asking[order // KEPT], others.ravel()[order], rivalry - EACH_POINT * crowding(outlines))


def crowding(outlines: Outlines) -> float:
    """The log of how many more pieces there are than the networks learnt among.

    More pieces give every point more rivals. That would count against a seam at each of its points, and should once.
    """
    return float(np.log(max(len(outlines.radii) / MOST_LEARNT, 1)))


def rivalry_among_all(outlines: Outlines) -> np.ndarray:
    """It changes slowly along an outline, so in a large puzzle fewer points ask."""
    count, points = len(outlines.radii), len(outlines.owners)
    stride = STRIDE * (1 if points < MANY_POINTS else 3)
    return find_partners(outlines, np.arange(count), np.ones(points, bool), stride).rivalry


def _clusters(codes: torch.Tensor, opposed: torch.Tensor) -> list[tuple[torch.Tensor, torch.Tensor]]:
    """For each cluster of the offered codes: who asks there, and its members."""
    count = len(opposed) // CLUSTER
    if count <= PROBED + 2:
        return [(torch.arange(len(codes)), torch.arange(len(opposed)))]
    sample = opposed[:: CLUSTER // 100]
    centers = sample[:: len(sample) // count][:count]
    for _ in range(6):
        centers = torch.nn.functional.normalize(0.01 * centers.index_add(0, (sample @ centers.T).argmax(1), sample))
    homes = torch.cat([(block @ centers.T).argmax(1) for block in opposed.split(8 * CLUSTER)])
    probed = torch.cat([(block @ centers.T).topk(PROBED).indices for block in codes.split(8 * CLUSTER)]).flatten()
    askers, members = (
        ids.argsort(stable=True).split(ids.bincount(minlength=count).tolist()) for ids in (probed, homes)
    )
    return [(asked // PROBED, offered) for asked, offered in zip(askers, members)]


@kernel
def _gather(
    products: np.ndarray,
    rows: np.ndarray,
    points: np.ndarray,
    own_groups: np.ndarray,
    groups: np.ndarray,
    peaks: np.ndarray,
    sums: np.ndarray,
    logits: np.ndarray,
    others: np.ndarray,
) -> None:
    """Adds to each row's running sum of odds, and keeps its best local maxima."""
    last = len(points) - 1
    for index, row in enumerate(rows):
        line, peak, total = products[index], peaks[row], sums[row]
        for column in range(last + 1):
            value = line[column]
            if value < peak - 9 or groups[column] == own_groups[index]:
                continue
            if value > peak:
                peak, total = value, total * np.exp(peak - value)
            total += np.exp(value - peak)
            if value > logits[row, -1] and value >= line[max(column - 1, 0)] and value >= line[min(column + 1, last)]:
                rank = KEPT - 1
                while rank and logits[row, rank - 1] < value:
                    logits[row, rank], others[row, rank] = logits[row, rank - 1], others[row, rank - 1]
                    rank -= 1
                logits[row, rank], others[row, rank] = value, points[column]
        peaks[row], sums[row] = peak, total
