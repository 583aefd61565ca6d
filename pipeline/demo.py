"""A tour of every stage on the photographs that scikit-image ships."""

from pathlib import Path

import numpy as np
import skimage
from PIL import Image

from .evaluate import evaluate
from .pictures.images import read_picture, write_picture
from .run import run
from .scramble import scramble
from .solve import solve
from .work.spreadsheets import write_table

# File, split, category, caption. Those with no caption are left to the captioner.
PHOTOGRAPHS = (
    ("motorcycle_left.png", "train", "things", "a red motorcycle parked in a cluttered garage"),
    ("hubble_deep_field.jpg", "train", "science", ""),
    ("ihc.png", "train", "science", ""),
    ("retina.jpg", "train", "science", ""),
    ("coins.png", "train", "things", "rows of old coins on a dark cloth"),
    ("moon.png", "train", "science", ""),
    ("camera.png", "val", "portraits", "a man in a dark coat looks through a camera on a tripod"),
    ("rocket.jpg", "val", "things", ""),
    ("astronaut.png", "test", "portraits", "an astronaut in an orange suit beside a flag and a helmet"),
    ("chelsea.png", "test", "portraits", ""),
    ("coffee.png", "test", "things", "a cup of coffee with a spoon on a red saucer"),
)
CROPS = 6
# Gaps as wide as the pieces leave little to match, so a model gains much by learning how these prints have faded.
CUTTING = {"grid": "3x3", "gap": 96, "jitter": 3}
TRAINING = {"init": "bundled", "epochs": 5, "settings": {"batch_size": 6}}


def photograph(name: str) -> Path:
    return Path(skimage.__file__).parent / "data" / name


def faded(picture: np.ndarray) -> np.ndarray:
    """Washed out towards the corners: blue at the top, and yellow at the bottom."""
    down, across = np.mgrid[-1 : 1 : picture.shape[0] * 1j, -1 : 1 : picture.shape[1] * 1j][..., None]
    loss, stain = 0.35 * (down**2 + across**2), 150 + down * [90, 20, -100]
    return (picture * (1 - loss) + stain * loss).astype(np.uint8)


def write_pictures(folder: Path) -> None:
    """Several faded square crops of each photograph, which all stay in that photograph's split."""
    rng, rows = np.random.default_rng(0), []
    for name, split, category, caption in PHOTOGRAPHS:
        picture = read_picture(photograph(name))
        for crop in range(CROPS):
            side = round(min(picture.shape[:2]) * (1 - 0.05 * crop))
            top, left = (rng.integers(extent - side + 1) for extent in picture.shape[:2])
            file_name = f"{split}/{Path(name).stem}-{crop}.jpg"
            write_picture(folder / file_name, Image.fromarray(faded(picture[top : top + side, left : left + side])))
            rows.append({"file_name": file_name, "split": split, "category": category, "caption": caption})
    write_table(folder / "metadata.csv", list(rows[0]), rows)


def demo(folder: Path, device: str | None = None) -> str:
    pictures, mosaic, solved, report = (folder / n for n in ("prints", "scrambled.png", "solved.png", "report.html"))
    # The table is written last. Once it exists, the pictures are the user's to edit.
    if not (pictures / "metadata.csv").exists():
        write_pictures(pictures)
    evaluation = run(pictures, folder / "work", report=report, device=device, encoders="light", **CUTTING, **TRAINING)
    before = evaluate(folder / "work", model="bundled", device=device)
    if not mosaic.exists():
        scramble(photograph("astronaut.png"), mosaic)
    write_picture(solved, solve(mosaic, device=device).image())
    return (
        f"{evaluation}\n\nThese prints have all faded alike. Learning how took Piece on the test photographs from "
        f"{before.piece:.1f}% to {evaluation.piece:.1f}%.\n"
        f"The bundled model turned {mosaic} into {solved}\nReport: {report}"
    )
