"""One piece and a lid, each photographed in its own light. See docs/results.md."""

import argparse
import dataclasses
import functools
import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

import vlhsa
from vlhsa.pipeline.matching.reference.thorough import JUDGED, Fits, Lid, standing
from vlhsa.pipeline.matching.reference.views import as_view, seen
from vlhsa.pipeline.pictures.masks import visible
from vlhsa.pipeline.pictures.tearing.noise import field
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.training.fitting import choice_fit, logistic_fit
from vlhsa.pipeline.work.fits import shared_fit, store_shared_fit

from .cuts import load, spread_over
from .fragments import SURE

# The fewest and the most pieces of a puzzle, and how many of them one picture of its montage holds at most.
PIECES, PIECES_EACH = (24, 1000), 90
# In pixels: a piece's width in its photograph, and a picture's side in the montage.
WIDTH, SIDE = 120, 480
# One lid in so many is of another puzzle.
WRONG_EVERY = 5


class Scene(NamedTuple):
    piece: np.ndarray
    lid: np.ndarray
    truth: np.ndarray | None  # 3x3, from the piece to the lid

    def is_right(self, turn: complex, shift: complex) -> bool:
        """Within a fifth of the piece's width."""
        if self.truth is None:
            return False
        there = seen(self.truth, points := np.argwhere(visible(self.piece))[::50] @ [1j, 1])
        return bool(np.abs(turn * points + shift - there).mean() < 0.2 * WIDTH * there.std() / points.std())


@functools.cache
def _outlines() -> list[np.ndarray]:
    style = dataclasses.replace(CONDITIONS["jigsaw"], size=(5 * WIDTH, 4 * WIDTH), pieces=20)
    torn = tear(np.zeros((9, 9, 3), np.uint8), style, np.random.default_rng(0))
    return [np.pad(visible(piece), WIDTH // 3).astype(np.float32) for piece in torn.pieces]


def _lit(picture: np.ndarray, rng: np.random.Generator, blur: float) -> np.ndarray:
    """As a camera sees a print: in its own colours and contrast, with glare, blur, noise and compression."""
    grey, side = picture.mean(2, keepdims=True, dtype=np.float32), max(picture.shape)
    tones = (grey + rng.uniform(0.6, 1.3) * (picture - grey)).clip(0, 255) / 255
    tones = tones ** np.float32(rng.lognormal(0, 0.2)) * (rng.uniform(0.65, 1.05) * rng.lognormal(0, 0.07, 3))
    light, glare = (field(rng, picture.shape, side / 4)[..., None] for _ in range(2))
    tones = tones * (1 + 0.06 * light) + rng.uniform(0, 0.12) * glare.clip(0) * (1 - tones)
    tones = cv2.GaussianBlur(255 * tones, (0, 0), blur) + rng.uniform(1, 4) * rng.standard_normal(grey.shape)
    stored = cv2.imencode(".jpg", tones.clip(0, 255).astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, 80])[1]
    return np.asarray(cv2.imdecode(stored, cv2.IMREAD_COLOR))


def _piece(picture: np.ndarray, view: np.ndarray, rng: np.random.Generator, mask: np.ndarray) -> np.ndarray:
    """Two in three are cut out with some of their shadow, or of the ground."""
    print_ = cv2.warpPerspective(picture, view, mask.shape[::-1], flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)
    fall = rng.normal(0, WIDTH / 25, 2).astype(int)
    shadow = cv2.GaussianBlur(np.roll(mask, fall, (0, 1)), (0, 0), rng.uniform(1, 5))
    ground = (rng.uniform(60, 230) + rng.normal(0, 20, 3)) * (1 - rng.uniform(0.3, 0.8) * shadow[..., None])
    bevel = 1 - rng.uniform(-0.3, 0.8) * (1 - cv2.GaussianBlur(mask, (0, 0), 2))
    photograph = _lit(np.where(mask[..., None] > 0, print_ * bevel[..., None], ground), rng, rng.uniform(0.5, 1.5))
    near = cv2.GaussianBlur(mask, (0, 0), WIDTH / 8)
    spill = near * (1 + 0.6 * field(rng, mask.shape, WIDTH / 5)) > rng.uniform(0.25, 0.7)
    kept = (mask > 0) | np.array([mask > 0, shadow > 0.3, spill])[rng.integers(3)]
    return np.dstack([photograph, 255 * kept]).astype(np.uint8)


def _lid(picture: np.ndarray, logo: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """With a border and a logo, on a table and at a slant; and the matrix that leads there."""
    size, border = np.array(picture.shape[1::-1]), round(rng.uniform(0, 0.08) * len(picture))
    lid = cv2.copyMakeBorder(
        picture, border, border, border, border, cv2.BORDER_CONSTANT, value=rng.uniform(0, 255, 3).tolist()
    )
    lid[-len(lid) // 6 :, -len(lid) // 6 :] = cv2.resize(logo, (-(-len(lid) // 6),) * 2)
    corners, frame = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), (size * rng.uniform(800, 1400) / size.max()).round()
    shown = (0.5 + (corners - 0.5) * rng.uniform(0.75, 0.9) + rng.normal(0, 0.03, (4, 2))) * frame
    view = cv2.getPerspectiveTransform(*(np.float32(one) for one in (corners * (size + 2 * border), shown)))  # type: ignore[call-overload]
    lid = cv2.GaussianBlur(lid, (0, 0), 0.5 * size.max() / frame.max())
    lid = cv2.warpPerspective(lid, view, frame.astype(int).tolist(), borderValue=rng.uniform(50, 220, 3).tolist())
    return _lit(lid, rng, rng.uniform(0.5, 1.2)), view @ as_view(1, border * (1 + 1j))


def scenes(folders: list[Path], count: int) -> Iterator[Scene]:
    """A large puzzle shows a montage, since one picture has too little detail for it."""
    paths = [path for folder in folders for path in spread_over(folder, 1000)]
    for seed in progress(range(count), "Placing"):
        rng = np.random.default_rng(seed)
        pieces = np.exp(rng.uniform(*np.log(PIECES)))
        across = int(np.ceil((pieces / PIECES_EACH) ** 0.5))
        logo, *parts = (load(paths[one], (SIDE, SIDE)) for one in rng.choice(len(paths), 1 + 2 * across**2, False))
        own, other = (
            np.reshape(parts, (2, across, across, SIDE, SIDE, 3)).swapaxes(2, 3).reshape(2, across * SIDE, -1, 3)
        )
        mask, width = _outlines()[seed % len(_outlines())], len(own) / pieces**0.5
        turn, place = (
            width / WIDTH * np.exp(2j * np.pi * rng.random()),
            complex(*rng.uniform(width, len(own) - width, 2)),
        )
        view, is_wrong = as_view(turn, place - turn * complex(*mask.shape[::-1]) / 2), seed % WRONG_EVERY == 0
        lid, to_lid = _lid(other if is_wrong else own, logo, rng)
        yield Scene(_piece(own, view, rng, mask), lid, None if is_wrong else to_lid @ view)


def measure(trials: Iterator[Scene]) -> Iterator[str]:
    rows = []
    for scene in trials:
        started, solution = time.process_time(), vlhsa.solve([scene.piece], reference=scene.lid, shape="free")
        seconds, right = time.process_time() - started, [False] * 3
        if scene.truth is not None:
            middle, arm = seen(scene.truth, complex(*scene.piece.shape[1::-1]) / 2 + np.array([0, WIDTH]))
            for rank, place in enumerate(solution.places):
                there = complex(place["across"] * scene.lid.shape[1], place["down"] * len(scene.lid))
                askew = np.angle((arm - middle) * np.exp(1j * np.radians(place["angle"])), deg=True)
                right[rank] = abs(there - middle) < abs(arm - middle) / 4 and abs(askew) < 15
        rows.append((scene.truth is not None, right[0], any(right), solution.confidence > SURE, seconds))
    own, first, among, sure, times = np.array(rows).T
    yield f"Of {own.sum():.0f} pieces with their own lid, {first.sum():.0f} are placed, and {among.sum():.0f} in three."
    yield f"{(sure * (1 - first)).sum():.0f} of {sure.sum():.0f} sure answers are wrong, {np.median(times):.1f} s each."


def fit(trials: Iterator[Scene]) -> Iterator[str]:
    """Store the fits "merits" and "places" in bundled/fits.json."""
    tried = []
    for scene in trials:
        fits = Lid(scene.lid).at_any_scale(scene.piece, lambda _: None)
        assert fits is not None
        tried.append((fits, np.array(list(map(scene.is_right, fits.turns, fits.shifts)))))
    yield fitted(tried)


def fitted(tried: list[tuple[Fits, np.ndarray]]) -> str:
    held = [(fits.signs, right.argmax()) for fits, right in tried if right.any()]
    signs = np.array([np.pad(own, [(0, JUDGED - len(own)), (0, 0)], "edge") for own, _ in held])
    merits = choice_fit(signs, np.array([wanted for _, wanted in held]), np.ones(signs.shape[2]))
    store_shared_fit("merits", merits)
    shared_fit.cache_clear()
    leads, firsts = [], []
    for fits, right in tried:
        order = np.argsort(-fits.signs @ merits)
        leads.append(standing(Fits(*(values[order] for values in fits)))[0])
        firsts.append(right[order[0]])
    store_shared_fit("places", logistic_fit(np.array(leads), np.array(firsts), np.array([0.5, 0.5, -3])))
    return f"Of {len(tried)} pieces, {len(held)} have their place among those judged, and {sum(firsts)} first."


def main() -> None:
    runs = {run.__name__: run for run in (measure, fit)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=runs)
    parser.add_argument("folders", type=Path, nargs="+", help="of pictures")
    parser.add_argument("--count", type=int, default=100)
    chosen = parser.parse_args()
    log.setLevel(logging.ERROR)
    for line in runs[chosen.what](scenes(chosen.folders, chosen.count)):
        print(line, flush=True)


if __name__ == "__main__":
    main()
