"""Write work.tar.xz and expected.json with the first release. They are a record: never remake them with later code.

mkdir -p OLD/vlhsa && git archive 040e2ee | tar -x -C OLD/vlhsa
PYTHONPATH=OLD:tests python tests/released/format1/make.py
"""

import contextlib
import json
import os
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import tiny
from released import making, surface
from released.making import SMALL

import vlhsa
from vlhsa.pipeline import precision, recipe
from vlhsa.pipeline.training import loop

HERE, SCRATCH = Path(__file__).parent, Path(tempfile.mkdtemp())


def write_work(work):
    blip = making.hub_model(SCRATCH / "hub", "example/tiny-blip", tiny.save_blip)
    bert = making.hub_model(SCRATCH / "hub", "example/tiny-bert", tiny.save_bert)
    pictures = tiny.write_picture_folder(SCRATCH / "pictures", (4, 2, 4))
    for seed, path in enumerate(sorted(pictures.rglob("*.png"))):
        making.blocks(seed).save(path)
    vlhsa.prepare(pictures, work, grid="2x3", gap=4, jitter=0)
    vlhsa.caption(work, captioner=blip)
    tiny.edit_caption(work, 0, "a red cat, edited")
    vlhsa.extract_features(work, piece_encoder=blip, text_encoder=bert)
    with mock.patch.object(loop, "as_weights", making.coarse(loop.as_weights)):
        vlhsa.train(work, recipe="paper", epochs=1, settings=SMALL | {"width": 4, "heads": 1})
        vlhsa.train(work, recipe="fast", epochs=1, settings=SMALL)
        interrupted = making.first_epoch_only(loop.Trainer.train_epoch)
        with mock.patch.object(loop.Trainer, "train_epoch", interrupted), contextlib.suppress(KeyboardInterrupt):
            vlhsa.train(work, recipe="fast", epochs=2, settings=SMALL)


def main():
    os.environ |= {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(SCRATCH / "hub")}
    precision.has_bf16 = lambda device: False
    write_work(work := SCRATCH / "work")
    making.write_archive(HERE / "work.tar.xz", SCRATCH, ["work"])
    expected = {"scores": {run: surface.scores(work, run, SCRATCH) for run in ("001-paper", "002-fast")}}
    expected |= making.recipe_settings(recipe)
    expected["resumed_loss"] = making.last_loss(vlhsa.train(work, recipe="fast", epochs=2, settings=SMALL))
    (HERE / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    shutil.rmtree(SCRATCH)


if __name__ == "__main__":
    main()
