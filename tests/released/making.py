"""What the scripts that write the fixtures share. This file must also run against every release."""

import dataclasses
import json
import shutil
import tarfile

import numpy as np
import tiny
from PIL import Image

SMALL = {"width": 8, "heads": 2, "depth": 1, "global_depth": 1, "batch_size": 2}


def hub_model(hub, name, save):
    """A tiny encoder under a hub name, so that no path is stored."""
    home, revision = hub / f"models--{name.replace('/', '--')}", "0" * 40
    (home / "refs").mkdir(parents=True)
    (home / "refs/main").write_text(revision)
    save(home / "snapshots" / revision)
    return name


def blocks(seed):
    return tiny.picture(seed, (9, 6)).resize((296, 196), Image.Resampling.NEAREST)


def coarse(as_weights):
    """Large arrays keep only sign and exponent, or the archive would be ten times as large."""

    def rounded(array):
        large = array.size > 500 and array.dtype == np.float32
        return (array.view(np.uint32) & 0xFF800000).view(np.float32) if large else array

    return lambda state: {name: rounded(array) for name, array in as_weights(state).items()}


def first_epoch_only(train_epoch):
    def interrupted(trainer, epoch):
        if epoch > 1:
            raise KeyboardInterrupt
        return train_epoch(trainer, epoch)

    return interrupted


def write_archive(path, scratch, names):
    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)

    settings = scratch / "work/work.json"
    settings.write_text(settings.read_text().replace(str(scratch), "/elsewhere"))
    shutil.rmtree(scratch / "work/.locks")
    with tarfile.open(path, "w:xz", preset=9) as archive:
        for name in names:
            archive.add(scratch / name, name, filter=anonymous)


def recipe_settings(recipe):
    """`recipe` is the module, which has moved between releases."""
    return {
        "recipes": sorted(path.stem for path in recipe.FOLDER.glob("*.toml")),
        "settings": dataclasses.asdict(recipe.Recipe()),
        "choices": recipe.CHOICES,
    }


def last_loss(run):
    return json.loads((run / "metrics.json").read_text())["epochs"][-1]["val"]["loss"]
