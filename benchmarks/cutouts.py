"""How well fragments are cut out and their shape is guessed: python -m benchmarks.cutouts PICTURES"""

import argparse
import collections
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from vlhsa.pipeline.intake.fragments import Fragments
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.pictures.outlines import blob, ragged
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.pictures.tearing.table import lay_out
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.solving.reading import read

from .cuts import load, pictures_in

TABLES = ("fringed", "snipped", "jigsaw")


def outline_errors(fragments: Fragments, scraps: list[np.ndarray], corners: np.ndarray) -> list[float]:
    """For each scrap, the area by which the nearest cut-out's mask is wrong, over the length of its outline."""
    middles = np.array([one.center for one in fragments.found])
    errors = []
    for scrap, corner in zip(scraps, corners):
        true = np.pad(scrap[..., 3], 40)
        piece = np.linalg.norm(middles - corner - np.argwhere(scrap[..., 3]).mean(0)[::-1], axis=1).argmin()
        matrix = fragments.matrices()[piece] - np.column_stack([np.zeros((2, 2)), corner - 40])
        found = cv2.warpAffine(fragments.pieces[piece][..., 3], matrix, true.shape[::-1])
        contour = max(cv2.findContours(true // 128, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], key=len)
        errors.append(cv2.absdiff(true, found).sum() / 255 / cv2.arcLength(contour, True))
    return errors


def others(picture: np.ndarray, rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray | list[np.ndarray]]]:
    cells = [picture[top : top + 128, left : left + 128] for top in (0, 128, 256) for left in (0, 128, 256)]
    for name, mask in (("ragged", ragged), ("blob", blob)):
        masked = [np.dstack([cell, mask(128, rng) * np.uint8(255)]) for cell in cells]
        yield f"{name} files", masked
        yield f"{name} on white", [np.where(one[..., 3:] > 0, one[..., :3], np.uint8(255)) for one in masked]
    yield "worn files", tear(picture, CONDITIONS["worn"], rng).pieces
    yield "intact", picture


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path)
    parser.add_argument("--count", type=int, default=12, help="pictures, spread evenly over the folder")
    arguments = parser.parse_args()
    paths = pictures_in(arguments.pictures)
    guesses: dict[str, collections.Counter] = collections.defaultdict(collections.Counter)
    errors: dict[str, list] = collections.defaultdict(list)
    counted, model = collections.Counter[str](), load_model("bundled", None)
    for seed, path in enumerate(paths[:: max(1, len(paths) // arguments.count)][: arguments.count]):
        picture, rng = load(path, (534, 534)), np.random.default_rng(seed)
        for name in TABLES:
            scraps = tear(picture, CONDITIONS[name], rng).pieces
            laid = lay_out(scraps, rng)
            fragments = read(model, laid.photo, Stopper()).fragments
            guesses[f"{name} on a table"][fragments.shape] += 1
            if not fragments.on_grid:
                errors[name] += outline_errors(fragments, scraps, laid.corners)
                counted[name] += len(fragments.pieces) == len(scraps)
        for name, given in others(picture, rng):
            fragments = read(model, given, Stopper()).fragments
            guesses[name]["intact" if fragments.is_intact else fragments.shape] += 1
    for name, counts in guesses.items():
        print(f"{name}: {dict(counts)}")
    for name, found in errors.items():
        median, within = np.median(found), np.mean(np.array(found) <= 0.5)
        print(f"{name}: {counted[name]} tables rightly counted; {median:.2f} px median, {within:.1%} within 0.5 px")


if __name__ == "__main__":
    main()
