"""Train the matte network: python -m benchmarks.reader.matte PICTURES [PICTURES ...]"""

import argparse
from pathlib import Path
from types import SimpleNamespace
from typing import cast

import cv2
import numpy as np
import torch
from safetensors.torch import load_file
from torch.nn import functional as F

from vlhsa.model.matte import MatteNet
from vlhsa.pipeline.intake.photographs.ground import fit_ground
from vlhsa.pipeline.intake.photographs.matte import WEIGHTS, network_inputs
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.networks import save_shared_network
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.training.optimizer import Optimizer
from vlhsa.pipeline.training.recipe import Recipe

from .pieces import Workshop, between
from .scenes import lay, photograph

BATCH = 8
CROP = 112
VIEW = 224
# Laying a table takes longer than photographing it, so each is seen in this many views and lights.
VIEWS = 3
# The newest views that are kept to draw crops from.
KEPT = 1200
STEPS_FOR_A_TABLE = 10
# Pixels beside an edge count this many times.
EDGE_WEIGHT = 4
# Where two pieces touch, a line of ground is taught between them. It is thin and rare, so it counts this much more.
CONTACT_WEIGHT = 10


def views(shop: Workshop, rng: np.random.Generator) -> list[np.ndarray]:
    """Each holds the network's inputs, the true alpha and the weight of each pixel."""
    puzzle, zoom = (
        shop.puzzle(rng, "strips" if rng.random() < 0.15 else None),
        between(rng, 0.12, 0.5) if rng.random() < 0.25 else between(rng, 0.5, 1.7),
    )
    count = round(5 / zoom**1.5) + 1
    pieces = (puzzle.pieces * 9)[:count]
    table, found = lay(shop, puzzle._replace(pieces=pieces), zoom, rng), []
    for laid in (table.cropped(VIEW, rng) for _ in range(VIEWS)):
        bare = cv2.erode((laid.alpha == 0).view(np.uint8), np.ones((3, 3), np.uint8)) > 0
        if bare.mean() > 0.02 and min(bare.shape) > 16:
            photo = photograph(laid, puzzle.paper, rng)
            # A ground is fitted over a whole photograph, of which this is a part, so it follows less than it could.
            ground = fit_ground(photo[::2, ::2].copy(), bare[::2, ::2].copy(), True, 1)
            coarse = cv2.resize(ground.color, (round(between(rng, 3, 20)),) * 2, interpolation=cv2.INTER_AREA)
            ground = ground._replace(color=coarse)
            planes = network_inputs(photo, ground.bare(photo.shape), ground.unevenness(photo))
            contacts = laid.contacts()
            inside = cv2.erode((laid.owners >= 0).view(np.uint8), np.ones((3, 3), np.uint8))
            alpha = np.maximum(laid.alpha / np.float32(255), inside) * ~contacts
            near = cv2.morphologyEx(alpha, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8))
            view = np.dstack([planes, alpha, 1 + (EDGE_WEIGHT - 1) * near + CONTACT_WEIGHT * contacts])
            short = [(0, max(0, CROP - side)) for side in bare.shape]
            found.append(np.pad(view, (*short, (0, 0)), "symmetric").astype(np.float16))
    return found


def crop(view: np.ndarray, rng: np.random.Generator) -> torch.Tensor:
    for top, left in rng.integers(np.subtract(view.shape[:2], CROP - 1), size=(2, 2)):
        part = torch.from_numpy(view[top : top + CROP, left : left + CROP]).float()
        if 0.1 < part[..., -2].mean() < 0.9:
            break
    return part.rot90(int(rng.integers(4)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="folders of training pictures")
    parser.add_argument("--steps", type=int, default=24000)
    parser.add_argument("--rate", type=float, default=6e-3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--init", type=Path, help="weights to go on from")
    parser.add_argument("--out", type=Path, default=WEIGHTS / "matte.safetensors")
    arguments = parser.parse_args()
    keep_freed_memory()
    rng, _ = np.random.default_rng(arguments.seed), torch.manual_seed(arguments.seed)
    shop, losses = Workshop(arguments.pictures, rng), []
    kept = [view for _ in range(60) for view in views(shop, rng)]
    network = MatteNet().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    if arguments.init:
        network.load_state_dict(load_file(arguments.init))
    optimizer = Optimizer(network, cast(Recipe, SimpleNamespace(optimizer="muon", weight_decay=0.02)))
    for step in progress(range(arguments.steps), "Training"):
        if step % STEPS_FOR_A_TABLE == 0:
            kept = kept[-KEPT:] + views(shop, rng)
        crops = torch.stack([crop(kept[index], rng) for index in rng.integers(len(kept), size=BATCH)])
        with torch.autocast("cpu", torch.bfloat16):
            odds = network(crops[..., :-2].permute(0, 3, 1, 2))
        loss = F.binary_cross_entropy_with_logits(odds.float(), crops[..., -2], crops[..., -1])
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        optimizer.step(arguments.rate * min((step + 1) / 50, 1 - step / arguments.steps))
        losses.append(loss.item())
        if len(losses) % 500 == 0 or len(losses) == arguments.steps:
            log.warning(f"step {len(losses):,}: loss {np.mean(losses[-500:]):.4f}")
            save_shared_network(network, arguments.out)


if __name__ == "__main__":
    main()
