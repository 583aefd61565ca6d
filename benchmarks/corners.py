"""Fit the misfit of a jigsaw piece's corners, and store it in bundled/fits.json. It needs no pictures."""

import argparse

import cv2
import numpy as np

from vlhsa.model.outlines.sizes import USUAL_WIDTH
from vlhsa.pipeline.answers.canvas import square
from vlhsa.pipeline.matching.outlines.corners import QUADRUPLES, quadruples
from vlhsa.pipeline.matching.outlines.tracing import steps, trace
from vlhsa.pipeline.matching.reference.views import seen
from vlhsa.pipeline.pictures.tearing.shards import shatter
from vlhsa.pipeline.runtime.progress import progress
from vlhsa.pipeline.training.fitting import choice_fit
from vlhsa.pipeline.training.outlines.calibration import random_jigsaw
from vlhsa.pipeline.work.fits import shared_fit, store_shared_fit


def examples(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Outlines are blurred, as small photographs leave them."""
    signs, wanted = [], []
    for seed in progress(range(count), "Finding corners"):
        rng = np.random.default_rng(seed)
        shards, blur = shatter(random_jigsaw(rng), rng), rng.uniform(0.3, 3)
        scale = USUAL_WIDTH / np.median([shard.alpha.sum() / 255 for shard in shards]) ** 0.5
        for shard in shards[::2]:
            ring = steps(trace(cv2.GaussianBlur(shard.alpha, (0, 0), blur), scale))[0]
            tried, own = quadruples(ring)
            upright = seen(square(shard.matrix), ring)
            # Of all points, a corner spans the largest rectangle with the middle, and the four lie in four quarters.
            spans = ((upright - upright.mean()) ** 2).imag[tried]
            if len(tried) == len(QUADRUPLES):
                signs.append(-own)
                wanted.append(np.abs(spans @ [1, -1, 1, -1]).argmax())
    return np.array(signs), np.array(wanted)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=80, help="of jigsaws")
    signs, wanted = examples(parser.parse_args().count)
    store_shared_fit("corners", fit := choice_fit(signs, wanted, shared_fit("corners")))
    print(f"Of {len(wanted):,} pieces, {np.mean((signs @ fit).argmax(1) == wanted):.1%} pick their own corners.")


if __name__ == "__main__":
    main()
