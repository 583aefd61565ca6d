"""Write work.tar.xz and expected.json with the first release. They are a record: never remake them with later code.

mkdir -p OLD/vlhsa && git archive 040e2ee | tar -x -C OLD/vlhsa
PYTHONPATH=OLD:tests python tests/released/make.py
"""

import contextlib
import dataclasses
import json
import os
import shutil
import tarfile
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import surface
import tiny
from PIL import Image

import vlhsa
from vlhsa.pipeline import precision, recipe
from vlhsa.pipeline.training import loop

HERE, SCRATCH = Path(__file__).parent, Path(tempfile.mkdtemp())
SMALL = {"width": 8, "heads": 2, "depth": 1, "global_depth": 1, "batch_size": 2}
as_weights, train_epoch = loop.as_weights, loop.Trainer.train_epoch


def hub_model(name, save):
    """A tiny encoder under a hub name, so that no path is stored."""
    home, revision = SCRATCH / "hub" / f"models--{name.replace('/', '--')}", "0" * 40
    (home / "refs").mkdir(parents=True)
    (home / "refs/main").write_text(revision)
    save(home / "snapshots" / revision)
    return name


def blocks(seed):
    return tiny.picture(seed, (9, 6)).resize((296, 196), Image.Resampling.NEAREST)


def coarse_weights(state):
    """Large arrays keep only sign and exponent, or the archive would be ten times as large."""
    rounded = {}
    for name, array in as_weights(state).items():
        large = array.size > 500 and array.dtype == np.float32
        rounded[name] = (array.view(np.uint32) & 0xFF800000).view(np.float32) if large else array
    return rounded


def first_epoch_only(trainer, epoch):
    if epoch > 1:
        raise KeyboardInterrupt
    return train_epoch(trainer, epoch)


def write_work(work):
    blip, bert = hub_model("example/tiny-blip", tiny.save_blip), hub_model("example/tiny-bert", tiny.save_bert)
    pictures = tiny.write_picture_folder(SCRATCH / "pictures", (4, 2, 4))
    for seed, path in enumerate(sorted(pictures.rglob("*.png"))):
        blocks(seed).save(path)
    vlhsa.prepare(pictures, work, grid="2x3", gap=4, jitter=0)
    vlhsa.caption(work, captioner=blip)
    tiny.edit_caption(work, 0, "a red cat, edited")
    vlhsa.extract_features(work, piece_encoder=blip, text_encoder=bert)
    with mock.patch.object(loop, "as_weights", coarse_weights):
        vlhsa.train(work, recipe="paper", epochs=1, settings=SMALL | {"width": 4, "heads": 1})
        vlhsa.train(work, recipe="fast", epochs=1, settings=SMALL)
        with mock.patch.object(loop.Trainer, "train_epoch", first_epoch_only), contextlib.suppress(KeyboardInterrupt):
            vlhsa.train(work, recipe="fast", epochs=2, settings=SMALL)
    settings = work / "work.json"
    settings.write_text(settings.read_text().replace(str(SCRATCH), "/elsewhere"))
    shutil.rmtree(work / ".locks")


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    os.environ |= {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(SCRATCH / "hub")}
    precision.has_bf16 = lambda device: False
    work = SCRATCH / "work"
    write_work(work)
    with tarfile.open(HERE / "work.tar.xz", "w:xz", preset=9) as archive:
        archive.add(work, "work", filter=anonymous)
    expected = {
        "scores": {run: surface.scores(work, run, SCRATCH) for run in ("001-paper", "002-fast")},
        "python": sorted(set(surface.python_names())),
        "flags": sorted(surface.flags()),
        "keys": sorted(surface.written_keys(work, SCRATCH)),
        "recipes": sorted(path.stem for path in recipe.FOLDER.glob("*.toml")),
        "settings": dataclasses.asdict(recipe.Recipe()),
        "choices": recipe.CHOICES,
    }
    resumed = vlhsa.train(work, recipe="fast", epochs=2, settings=SMALL)
    expected["resumed_loss"] = json.loads((resumed / "metrics.json").read_text())["epochs"][-1]["val"]["loss"]
    (HERE / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    shutil.rmtree(SCRATCH)


if __name__ == "__main__":
    main()
