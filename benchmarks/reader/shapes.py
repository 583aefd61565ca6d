"""Train the shape network on what the matte finds: python -m benchmarks.reader.shapes WORK PICTURES [PICTURES ...]"""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
import torch
from safetensors.torch import load_file
from torch.nn import functional as F

from vlhsa.model.shapes import SHAPES, ShapeNet
from vlhsa.pipeline.intake.photographs.cutting import rough_mattes
from vlhsa.pipeline.intake.photographs.matte import WEIGHTS, Matte
from vlhsa.pipeline.intake.photographs.parting import find_patches
from vlhsa.pipeline.intake.photographs.patches import Patch
from vlhsa.pipeline.intake.photographs.shapes import describe
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.networks import save_shared_network
from vlhsa.pipeline.runtime.progress import progress

from .pieces import Workshop, between, still_life, turned
from .scenes import GROUND, lay, photograph

# Lessons are stored in parts of so many scenes, so that a run can be resumed.
PART = 100
BATCH = 24
MOST_PATCHES = 120
# The share of the lessons that are mixed with another.
CLUTTERED = 0.35
# The last signs of a patch are those of its whole picture.
WHOLE_SIGNS = 5
Lesson = dict[str, np.ndarray]


def scene(shop: Workshop, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """A picture, the piece that owns each pixel, the area that each piece should have, and their shape."""
    kind = rng.random()
    if kind < 0.22:
        picture = shop.picture(rng, paper=kind < 0.09)
        sides = (
            np.array(picture.shape[:2]) * [between(rng, 0.08, 1) if rng.random() < 0.5 else 1 for _ in "yx"]
        ).astype(int)
        top, left = rng.integers(picture.shape[:2] - sides + 1)
        picture = np.ascontiguousarray(picture[top : top + sides[0], left : left + sides[1]])
        if kind < 0.06:
            # Large, bold letters have outlines much like those of pieces.
            picture = cv2.resize(
                picture, None, fx=(zoom := min(between(rng, 1.5, 4), 600 / sides.prod() ** 0.5)), fy=zoom
            )
            picture = cv2.erode(picture, np.ones(rng.integers(1, 5, 2), np.uint8))
        return picture, np.full(picture.shape[:2], GROUND), np.zeros(0), -1
    if rng.random() < 0.07:
        laid = lay(shop, still_life(shop, rng), between(rng, 0.3, 0.6), rng)
        return photograph(laid, False, rng), np.full(laid.alpha.shape, GROUND), np.zeros(0), -1
    puzzle = shop.puzzle(rng, "strips" if rng.random() < 0.08 else None)
    count = 1 if kind < 0.45 else rng.integers(2, 6) if kind < 0.55 else rng.integers(30, 200) if kind > 0.9 else 0
    pieces = (puzzle.pieces * 40)[:count] if count else puzzle.pieces
    if len(pieces) > 1 and puzzle.shape in ("free", "jigsaw") and rng.random() < 0.25:
        large = rng.integers(1, 4)
        pieces = [
            turned(one, 0, 1 if n < large else between(rng, 0.14, 0.5))
            for n, one in enumerate(pieces[: rng.integers(3, 12)])
        ]
    zoom = min(
        between(rng, 0.7, 2),
        between(rng, 130, 300) * (0.5 if count == 1 else 1) / sum(one[..., 0].size for one in pieces) ** 0.5,
    )
    laid = lay(shop, puzzle._replace(pieces=pieces), zoom, rng, messy=rng.random() < (0.65 if count == 1 else 1))
    areas = np.bincount(laid.owners[laid.owners >= 0], minlength=len(pieces))
    if len(pieces) > 3 and puzzle.shape != "strips" and rng.random() < 0.1:
        laid = laid.cropped(round(0.85 * max(laid.alpha.shape)), rng)
    picture = np.dstack([laid.faces, laid.alpha]) if rng.random() < 0.08 else photograph(laid, puzzle.paper, rng)
    return picture, laid.owners, areas, SHAPES.index(puzzle.shape)


def truth(matte: Matte, patches: list[Patch], owners: np.ndarray, areas: np.ndarray) -> tuple[np.ndarray, bool]:
    """Whether each patch is one or more pieces, or most of one, and whether the pieces were found."""
    owners = cv2.resize(owners.astype(np.int16), matte.odds.shape[::-1], interpolation=cv2.INTER_NEAREST)
    areas, found, pieces = areas / matte.scale.prod(), np.zeros(len(areas), bool), []
    for patch in patches:
        inside = owners[patch.box][patch.mask]
        shares = np.bincount(inside[inside >= 0], minlength=len(areas)) / np.maximum(areas, 1)
        pieces.append((inside >= 0).mean() > 0.6 and shares.max() > 0.6)
        found |= ((inside >= 0).mean() > 0.8) & (shares > 0.75)
    shown = np.bincount(owners[owners >= 0], minlength=len(areas)) > 0.8 * areas
    return np.array(pieces), bool(shown.any() and found[shown].mean() > 0.8)


def lessons(shop: Workshop, rng: np.random.Generator) -> Iterator[Lesson]:
    picture, owners, areas, shape = scene(shop, rng)
    for matte in itertools.chain.from_iterable(rough_mattes(picture, None)):
        if patches := find_patches(matte.odds):
            steps, signs, say = (part[:MOST_PATCHES] for part in describe(matte, patches))
            pieces, sound = truth(matte, patches[:MOST_PATCHES], owners, areas)
            yield {"steps": steps, "signs": signs, "say": say, "pieces": pieces, "whole": np.array([sound, shape])}
            if sound and rng.random() < 0.6:
                return


def stored_lessons(work: Path, folders: list[Path], scenes: int) -> list[Lesson]:
    shop, found = None, []
    for part in progress(range(scenes // PART), "Drawing scenes"):
        if not (path := work / f"shapes-{part}.npz").exists():
            shop, rng = shop or Workshop(folders, np.random.default_rng(part)), np.random.default_rng([1, part])
            made = [lesson for _ in range(PART) for lesson in lessons(shop, rng)]
            arrays = {key: np.concatenate([one[key] for one in made]) for key in made[0]}
            np.savez(path, counts=[len(one["say"]) for one in made], **arrays)  # type: ignore[arg-type]
        stored = dict(np.load(path))
        ends, wholes = stored.pop("counts").cumsum()[:-1], stored.pop("whole").reshape(-1, 2)
        parts = zip(*(np.split(values, ends) for values in stored.values()))
        found += [dict(zip(stored, own), whole=whole[None]) for own, whole in zip(parts, wholes)]
    return found


def cluttered(lesson: Lesson, other: Lesson, rng: np.random.Generator) -> Lesson:
    """A few of one lesson's patches, among what is no piece in another. Real tables are messier than drawn ones."""
    own, junk = rng.permutation(len(lesson["say"]))[: rng.choice([1, 4, 40])], np.flatnonzero(~other["pieces"])[:30]
    if not (lesson["whole"][0, 0] and lesson["pieces"][own].any() and len(junk)):
        return lesson
    mixed = {key: np.concatenate([lesson[key][own], other[key][junk]]) for key in lesson if key != "whole"}
    mixed["say"][: len(own)] *= between(rng, 0.03, 1) / mixed["say"][: len(own)].sum()
    mixed["say"] /= mixed["say"].sum()
    mixed["signs"][:, -WHOLE_SIGNS:] = (lesson, other)[rng.integers(2)]["signs"][0, -WHOLE_SIGNS:]
    return mixed | {"whole": lesson["whole"]}


def losses(network: ShapeNet, batch: list[Lesson]) -> torch.Tensor:
    """Of the patches, of the grounds and of the shapes."""
    steps, signs, say, pieces, whole = (
        torch.from_numpy(np.concatenate([one[key] for one in batch])) for key in batch[0]
    )
    pictures = torch.from_numpy(np.repeat(np.arange(len(batch)), [len(one["say"]) for one in batch]))
    if network.training:
        steps = steps.roll(int(torch.randint(steps.shape[2], ())), 2).flip([2] * int(torch.randint(2, ())))
        steps, signs = steps + 0.1 * torch.randn_like(steps), signs + 0.15 * torch.randn_like(signs)
    judged, sound = network(steps, signs, say, pictures), whole[:, 0].bool()
    # On the right ground it matters most which patches are pieces.
    weights = (say + 1 / pictures.bincount()[pictures]) * (0.2 + sound[pictures])
    return torch.stack(
        [
            F.binary_cross_entropy_with_logits(judged.pieces, pieces.float(), weights, reduction="sum") / weights.sum(),
            F.binary_cross_entropy_with_logits(judged.sound, sound.float()),
            F.cross_entropy(judged.shapes[sound], whole[sound, 1], reduction="sum", label_smoothing=0.005)
            / (sound.sum() + 1),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for the lessons")
    parser.add_argument("pictures", type=Path, nargs="+", help="folders of training pictures")
    parser.add_argument("--scenes", type=int, default=3400)
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--rate", type=float, default=5e-3)
    parser.add_argument("--init", type=Path, help="weights to go on from")
    arguments = parser.parse_args()
    keep_freed_memory()
    arguments.work.mkdir(parents=True, exist_ok=True)
    everything = stored_lessons(arguments.work, arguments.pictures, arguments.scenes)
    held, taught = everything[: len(everything) // 12], everything[len(everything) // 12 :]
    rng, _, network = np.random.default_rng(0), torch.manual_seed(0), ShapeNet()
    if arguments.init:
        network.load_state_dict(load_file(arguments.init))
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, arguments.rate, arguments.steps)
    for _step in progress(range(arguments.steps), "Training"):
        optimizer.zero_grad()
        pairs = [(taught[one], taught[other]) for one, other in rng.integers(len(taught), size=(BATCH, 2))]
        losses(
            network, [cluttered(*pair, rng) if rng.random() < CLUTTERED else pair[0] for pair in pairs]
        ).sum().backward()
        optimizer.step()
        schedule.step()
    for name, some in (("held-out", held), ("taught", taught[: len(held)])):
        print(
            f"Losses of patches, grounds and shapes on {len(some)} {name} lessons:",
            losses(network.eval(), some).tolist(),
        )
    save_shared_network(network, WEIGHTS / "shapes.safetensors")


if __name__ == "__main__":
    main()
