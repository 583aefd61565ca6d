"""Rebuild bundled/matte.safetensors: python -m benchmarks.matte PICTURES [PICTURES ...]"""

import argparse
import dataclasses
from pathlib import Path
from types import SimpleNamespace
from typing import cast

import cv2
import numpy as np
import torch
from PIL import Image
from safetensors.torch import save_file
from torch.nn import functional as F

from vlhsa.model.matte import MatteNet
from vlhsa.pipeline.intake.cutouts.matte import WEIGHTS
from vlhsa.pipeline.pictures.generated import text_page
from vlhsa.pipeline.pictures.tearing.scenes import SIDE, Scene, random_scene
from vlhsa.pipeline.pictures.tearing.shards import Shard, shatter
from vlhsa.pipeline.pictures.tearing.style import random_style
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.training.optimizer import Optimizer
from vlhsa.pipeline.training.recipe import Recipe

PICTURES, PAGES, PUZZLES_OF_A_KIND = 400, 6, 20
BATCH, CROP, TRIES_FOR_EDGE, RATE = 8, 112, 2, 7e-3
# A new scene replaces the oldest of those that are kept, once in this many steps.
KEPT, FIRST, FRESH_EVERY = 1500, 200, 3
# Pixels within this distance of an edge count this many times.
NEAR, NEAR_WEIGHT = 2, 4


def some_pictures(folders: list[Path], rng: np.random.Generator) -> list[np.ndarray]:
    paths = sorted(path for folder in folders for path in folder.iterdir())
    images = [Image.open(paths[index]) for index in rng.permutation(len(paths))[:PICTURES]]
    return [np.asarray(image.convert("RGB")) for image in images + [text_page(rng) for _ in range(PAGES)]]


def some_shards(rng: np.random.Generator) -> list[Shard]:
    """As many jigsaws as others. The scenes add their own shadows."""
    styles = [dataclasses.replace(random_style(rng), shadow=0, halo=0) for _ in range(20 * PUZZLES_OF_A_KIND)]
    kinds = ([style for style in styles if (style.cracks == "die") == die] for die in (True, False))
    return [shard for kind in kinds for style in kind[:PUZZLES_OF_A_KIND] for shard in shatter(style, rng)]


def crop(scene: Scene, rng: np.random.Generator) -> np.ndarray:
    """Photograph, ground, alpha and nearness to an edge, as eight channels."""
    for top, left in rng.integers(SIDE - CROP, size=(TRIES_FOR_EDGE, 2)):
        photo, ground, alpha = (part[top : top + CROP, left : left + CROP] for part in scene)
        if 0.1 < alpha.mean() / 255 < 0.9:
            break
    near = cv2.morphologyEx(alpha, cv2.MORPH_GRADIENT, np.ones((2 * NEAR + 1,) * 2, np.uint8))
    order = rng.permutation(3)
    return np.rot90(np.dstack([photo[..., order], ground[..., order], alpha, near]), int(rng.integers(4)))


def train(folders: list[Path], steps: int) -> MatteNet:
    rng, _ = np.random.default_rng(0), torch.manual_seed(0)
    pictures, shards = some_pictures(folders, rng), some_shards(rng)
    scenes = [random_scene(shards, pictures, rng) for _ in range(FIRST)]
    network = MatteNet().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    optimizer = Optimizer(network, cast(Recipe, SimpleNamespace(optimizer="muon", weight_decay=0.02)))
    losses = []
    for step in progress(range(steps), "Training"):
        if step % FRESH_EVERY == 0:
            scenes = [*scenes[1 - KEPT :], random_scene(shards, pictures, rng)]
        crops = np.stack([crop(scenes[index], rng) for index in rng.integers(len(scenes), size=BATCH)])
        photo, ground, alpha, near = (
            torch.from_numpy(crops).permute(0, 3, 1, 2).contiguous().float().split([3, 3, 1, 1], 1)
        )
        with torch.autocast("cpu", torch.bfloat16):
            odds = network(photo, ground)
        weights = 1 + (NEAR_WEIGHT - 1) * near[:, 0] / 255
        loss = F.binary_cross_entropy_with_logits(odds.float(), alpha[:, 0] / 255, weights)
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        optimizer.step(RATE * min((step + 1) / 50, 1 - step / steps))
        losses.append(loss.item())
        if len(losses) % 250 == 0:
            log.warning(f"step {len(losses):,}: loss {np.mean(losses[-250:]):.4f}")
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="folders of training pictures")
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    arguments = parser.parse_args()
    weights = train(arguments.pictures, arguments.steps).state_dict()
    stored = {name: (one.half() if one.is_floating_point() else one).contiguous() for name, one in weights.items()}
    save_file(stored, arguments.out, {"format": "1"})


if __name__ == "__main__":
    main()
