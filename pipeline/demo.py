"""A tour of every stage on the photographs that scikit-image ships."""

from pathlib import Path

import numpy as np
import skimage
from PIL import Image

from .pictures.images import read_picture, write_picture
from .run import run
from .scramble import scramble
from .solve import solve
from .work.tables import write_table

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


def photograph(name: str) -> Path:
    return Path(skimage.__file__).parent / "data" / name


def write_pictures(folder: Path) -> None:
    """Several square crops of each photograph, which all stay in that photograph's split."""
    rng, rows = np.random.default_rng(0), []
    for name, split, category, caption in PHOTOGRAPHS:
        picture = read_picture(photograph(name))
        for crop in range(CROPS):
            side = round(min(picture.shape[:2]) * (1 - 0.05 * crop))
            top, left = (rng.integers(extent - side + 1) for extent in picture.shape[:2])
            file_name = f"{split}/{Path(name).stem}-{crop}.jpg"
            write_picture(folder / file_name, Image.fromarray(picture[top : top + side, left : left + side]))
            rows.append({"file_name": file_name, "split": split, "category": category, "caption": caption})
    write_table(folder / "metadata.csv", list(rows[0]), rows)


def demo(folder: Path, device: str | None = None) -> str:
    pictures, mosaic, solved, report = (folder / n for n in ("pictures", "scrambled.png", "solved.png", "report.html"))
    # The table is written last. Once it exists, the pictures are the user's to edit.
    if not (pictures / "metadata.csv").exists():
        write_pictures(pictures)
    options = {
        "geometry": "jpwleg-5",
        "encoders": "light",
        "init": "bundled",
        "epochs": 4,
        "settings": {"batch_size": 6},
    }
    evaluation = run(pictures, folder / "work", report=report, device=device, **options)
    if not mosaic.exists():
        scramble(photograph("astronaut.png"), mosaic)
    write_picture(solved, solve(mosaic, device=device).image())
    return f"{evaluation}\n\nThe bundled model turned {mosaic} into {solved}\nReport: {report}"
