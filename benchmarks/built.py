"""Puzzles that are partly built, through the public `vlhsa.solve` with no hint. See docs/results.md."""

import argparse
import logging
import time
from pathlib import Path

import cv2
import numpy as np

import vlhsa
from vlhsa.pipeline.answers.canvas import square
from vlhsa.pipeline.matching.reference.views import seen
from vlhsa.pipeline.pictures.masks import visible
from vlhsa.pipeline.pictures.tearing.painting import Torn, tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.scoring.touching import NEAR

from .cuts import load, spread_over
from .fragments import SURE

# In pixels: the table round the picture, and the widest crack that does not show the table.
MARGIN, CRACK = 20, 7


def partly_built(torn: Torn, size: tuple[int, int], share: float, manner: str, rng: np.random.Generator) -> Torn:
    """A `share` of the pieces are put together: as a `clump`, from the `frame` inwards, or leaving `holes`."""
    middles = np.array([seen(square(pose), _pixels(piece)).mean() for piece, pose in zip(*torn)])
    width, inset = (size[0] * size[1] / len(middles)) ** 0.5, middles - complex(*size) / 2
    late = {
        "clump": np.abs(middles - rng.choice(middles)) / width,
        "frame": np.minimum(size[0] / 2 - np.abs(inset.real), size[1] / 2 - np.abs(inset.imag)) / width * 3,
        "holes": np.zeros(len(middles)),
    }[manner]
    first, loose = np.split(np.argsort(late + rng.random(len(middles))), [round(share * len(middles))])
    table, shift = np.zeros((size[1] + 2 * MARGIN, size[0] + 2 * MARGIN, 4), np.uint8), MARGIN * np.eye(3)[[2, 2]]
    for piece in first:
        premultiplied = cv2.cvtColor(torn.pieces[piece], cv2.COLOR_RGBA2mRGBA)
        table[:] = cv2.add(table, cv2.warpAffine(premultiplied, torn.truth[piece] + shift, table.shape[1::-1]))
    table[..., 3] = cv2.morphologyEx(table[..., 3], cv2.MORPH_CLOSE, np.ones((CRACK, CRACK), np.uint8))
    # Pieces that meet only at a corner are separate parts.
    count, parts = cv2.connectedComponents(cv2.erode(table[..., 3] // 128, np.ones((11, 11), np.uint8)))
    nearest = cv2.distanceTransformWithLabels((parts == 0).astype(np.uint8), cv2.DIST_L2, 5)[1]
    pieces, truth = [torn.pieces[piece] for piece in loose], list(torn.truth[loose])
    for part in range(1, count):
        own = np.dstack([table[..., :3], table[..., 3] * (nearest == part)]).astype(np.uint8)
        if visible(own).sum() > width**2 / 4:
            left, top, across, down = cv2.boundingRect(own[..., 3])
            pieces.append(
                cv2.cvtColor(own, cv2.COLOR_mRGBA2RGBA)[top - 3 : top + down + 3, left - 3 : left + across + 3]
            )
            truth.append(np.column_stack([np.eye(2), [left - 3, top - 3]]) - shift)
    return Torn(pieces, np.array(truth))


def _pixels(piece: np.ndarray) -> np.ndarray:
    return np.argwhere(visible(piece))[::50] @ [1j, 1]


def in_place(torn: Torn, solution: vlhsa.Solution, width: float) -> np.ndarray:
    """For each piece, whether it lies rightly against the largest."""
    poses = {pose["piece"]: (pose["group"], square(np.array(pose["matrix"]))) for pose in solution.poses}
    largest, right = int(np.argmax([visible(piece).sum() for piece in torn.pieces])), np.zeros(len(torn.pieces), bool)
    for piece, (group, pose) in poses.items() if largest in poses else ():
        found, own = square(torn.truth[largest]) @ np.linalg.inv(poses[largest][1]) @ pose, _pixels(torn.pieces[piece])
        misses = np.abs(seen(found, own) - seen(square(torn.truth[piece]), own))
        right[piece] = group == poses[largest][0] and misses.mean() < 2 * NEAR * width
    return right


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of pictures")
    parser.add_argument("condition", nargs="?", default="jigsaw", choices=CONDITIONS)
    parser.add_argument("--count", type=int, default=60)
    chosen, rows = parser.parse_args(), []
    log.setLevel(logging.ERROR)
    style = CONDITIONS[chosen.condition]
    for seed, path in enumerate(progress(spread_over(chosen.folder, chosen.count), "Solving")):
        rng, manner = np.random.default_rng(seed), ("clump", "frame", "holes")[seed % 3]
        torn = partly_built(tear(load(path), style, rng), style.size, rng.uniform(0.2, 0.8), manner, rng)
        started, solution = time.process_time(), vlhsa.solve(torn.pieces)
        right = in_place(torn, solution, (style.size[0] * style.size[1] / style.pieces) ** 0.5)
        rows.append((right.all(), right.mean(), solution.confidence > SURE, time.process_time() - started))
    finished, placed, sure, seconds = np.array(rows).T
    print(f"{finished.sum():.0f} of {len(rows)} finished, {placed.mean():.1%} of pieces, {np.median(seconds):.1f} s")
    print(f"{(sure * (1 - finished)).sum():.0f} of {sure.sum():.0f} sure answers are wrong")


if __name__ == "__main__":
    main()
