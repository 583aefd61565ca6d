"""How often a torn letter comes back whole, upright and of A4's size: `python -m benchmarks.letters PAGES`.

PAGES is the val/ or test/ of `benchmarks.pages`. Each typed page is torn into 6 to 16 scraps, which lose a pixel at
their edges and lie on two scans of a dark ground. The solver gets the scans and no flag.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import vlhsa
from vlhsa.pipeline.answers.canvas import square
from vlhsa.pipeline.pictures.tearing.painting import paint
from vlhsa.pipeline.pictures.tearing.shards import shatter
from vlhsa.pipeline.pictures.tearing.style import Style
from vlhsa.pipeline.pictures.tearing.table import lay_out
from vlhsa.pipeline.scoring.neighbours import middle

from .pages import A4, DPI

GROUND = (28, 28, 28)
# The share of scraps that lie face down, where the letter has a back.
FACE_DOWN = 0.3
# A scrap is right if it is within this many pixels of its place, and the page if its sides are within this share.
NEAR, TRUE_SIZE = 25, 0.03
# In degrees.
LEVEL = 2
MIRROR = np.array([[-1, 0, A4[0] - 1], [0, 1, 0], [0, 0, 1]])


def scanned(pages: list[np.ndarray], folder: Path, rng: np.random.Generator) -> dict[str, list[tuple]]:
    """For each scan, its scraps: their middle, their side of the paper, and the matrix from the scan to that page."""
    style, scraps, truth = Style(size=A4, pieces=int(rng.integers(6, 17)), wear=1), [], {}
    for shard in shatter(style, rng):
        faces = [(paint(shard, pages[0], np.eye(3), style, rng), 0, square(shard.matrix))]
        if pages[1:]:
            flip = [[-1, 0, shard.alpha.shape[1] - 1], [0, 1, 0], [0, 0, 1]]
            faces.append((paint(shard, pages[1], MIRROR, style, rng)[:, ::-1], 1, MIRROR @ faces[0][2] @ flip))
        scraps.append(faces[:: -1 if rng.random() < FACE_DOWN else 1])
    for side, name in enumerate(["front", "back"][: len(pages)]):
        (folder / name).mkdir()
        for half in (0, 1):
            faces = [scrap[side] for scrap in scraps[half::2]]
            laid = lay_out([face[0] for face in faces], rng, GROUND)
            Image.fromarray(laid.photo).save(folder / name / f"{name}-{half}.jpg", quality=90, dpi=(DPI, DPI))
            truth[f"{name}-{half}.jpg"] = [
                (middle(piece) + [x, y, 0], page, matrix @ [[1, 0, -x], [0, 1, -y], [0, 0, 1]])
                for (piece, page, matrix), (x, y) in zip(faces, laid.corners)
            ]
    return truth


def marks(solution: vlhsa.Solution, truth: dict[str, list[tuple]]) -> list[float]:
    """Whole, upright, of true size, all three, and the number of joins between a front and a back."""
    if not solution.found:
        return [0] * 5
    scraps = [
        min(truth[one["file"]], key=lambda scrap: np.abs(scrap[0][:2] - one["center"]).sum()) for one in solution.found
    ]
    poses = [(scraps[pose["piece"]], np.array(pose["matrix"])) for pose in solution.poses if pose["group"] == 0]
    true, seen = np.array([[[1, 1j] @ (by @ at)[:2] for by in (matrix, pose)] for (at, _, matrix), pose in poses]).T
    true, seen = true - true.mean(), seen - seen.mean()
    turn = np.angle(np.vdot(true, seen))
    whole = len(poses) == sum(len(truth[f"front-{half}.jpg"]) for half in (0, 1))
    whole &= np.abs(seen - true * np.exp(1j * turn)).max() < NEAR and len({scrap[1] for scrap, _ in poses}) == 1
    upright = abs(np.degrees(turn)) < LEVEL
    sized = solution.dpi == DPI and np.allclose(solution.image().size, A4, TRUE_SIZE)
    mixed = sum(join["used"] and len({scraps[one][1] for one in join["pieces"]}) > 1 for join in solution.joins)
    return [whole, upright, sized, whole and upright and sized, mixed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pages", type=int, default=20, help="so many letters")
    parser.add_argument("--back", choices=["given", "withheld"], help="the next page is typed on the back")
    parser.add_argument("--model", default="bundled")
    given, found = parser.parse_args(), []
    files = sorted(given.folder.glob("typed-*"))
    for number, file in enumerate(files[: given.pages]):
        sides = [file, files[(number + 1) % len(files)]][: 2 if given.back else 1]
        with tempfile.TemporaryDirectory() as name:
            pages, folder = [np.asarray(Image.open(one).convert("RGB")) for one in sides], Path(name)
            truth = scanned(pages, folder, np.random.default_rng(number))
            backs = folder / "back" if given.back == "given" else None
            solution = vlhsa.solve(folder / "front", backs=backs, model=given.model)
        found.append(marks(solution, truth))
        print(file.stem, *map(int, found[-1]), f"{solution.reading}; confidence {solution.confidence:.0%}", flush=True)
    whole, upright, sized, every, mixed = np.sum(found, 0)
    print(f"Of {len(found)}: {whole} whole, {upright} upright, {sized} of true size, {every} all three.")
    print(f"{mixed} joins are between a front and a back.")


if __name__ == "__main__":
    main()
