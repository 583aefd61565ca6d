"""Write work.tar.xz and expected.json with the second release. They are a record: never remake them with later code.

mkdir -p OLD/vlhsa && git archive 7296bb2 | tar -x -C OLD/vlhsa
PYTHONPATH=OLD:tests python tests/released/format2/make.py
"""

import contextlib
import dataclasses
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
from vlhsa.pipeline.page.files import record_file
from vlhsa.pipeline.page.game import Game
from vlhsa.pipeline.page.jobs import Jobs
from vlhsa.pipeline.page.sources import on_disk
from vlhsa.pipeline.runtime import precision
from vlhsa.pipeline.solving.solver import load_solver
from vlhsa.pipeline.training import loop, recipe

HERE, SCRATCH = Path(__file__).parent, Path(tempfile.mkdtemp())
# Every kind of layer that the bundled model has.
FROZEN = SMALL | {"features": "none", "text": False, "masks": True, "uneven_light": True, "refinement": 1}
BEST = {"recipe": "best", "init": "001-fast", "settings": {"batch_size": 2, "second_regions": True}}


def write_work(work):
    """The pictures have no given splits, so the release draws them."""
    blip = making.hub_model(SCRATCH / "hub", "example/tiny-blip", tiny.save_blip)
    bert = making.hub_model(SCRATCH / "hub", "example/tiny-bert", tiny.save_bert)
    (pictures := SCRATCH / "pictures").mkdir()
    for seed in range(10):
        making.blocks(seed).save(pictures / f"{seed}.png")
    vlhsa.prepare(pictures, work, grid="2x3", gap=4, jitter=0, cuts=2)
    vlhsa.caption(work, captioner=blip)
    tiny.edit_caption(work, 0, "a red cat, edited")
    vlhsa.extract_features(work, piece_encoder=blip, text_encoder=bert, token_width=4)
    with mock.patch.object(loop, "as_weights", making.coarse(loop.as_weights)):
        vlhsa.train(work, recipe="fast", epochs=2, rotate=True, settings=FROZEN)
        vlhsa.train(work, epochs=3, **BEST)
        for last in work.glob("runs/*/last.safetensors"):  # A finished run has no use for it.
            last.unlink()
        interrupted = making.first_epoch_only(loop.Trainer.train_epoch)
        with mock.patch.object(loop.Trainer, "train_epoch", interrupted), contextlib.suppress(KeyboardInterrupt):
            vlhsa.train(work, epochs=2, **BEST)


def write_board():
    """On the page, two pieces are exchanged, one of them is locked, and the last piece is set aside."""
    vlhsa.scramble("pictures/0.png", "pieces", grid="2x3", gap=4, jitter=0)
    game = Game(load_solver("bundled", "cpu"), on_disk([Path("pieces")], {"grid": "2x3"}), 1.0, Jobs().watch)
    game.begin({})
    first, second, *middle, last = game.board.cells
    changes = {"cells": [second, first, *middle, -1], "excluded": [last], "locked": [True] + [False] * 5}
    changes |= {"sureness": [None, None, *game.board.sureness[2:-1], None], "confidence": None}
    Path("board.json").write_bytes(record_file(game, dataclasses.replace(game.board, **changes)).content)


def main():
    os.environ |= {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(SCRATCH / "hub")}
    precision.has_bf16 = lambda device: False
    write_work(work := SCRATCH / "work")
    with contextlib.chdir(SCRATCH):
        write_board()
    making.write_archive(HERE / "work.tar.xz", SCRATCH, ["work", "pictures", "pieces", "board.json"])
    expected = {"scores": {run: surface.scores(work, run, SCRATCH, "train") for run in ("001-fast", "002-best")}}
    expected |= making.recipe_settings(recipe)
    expected["resumed_loss"] = making.last_loss(vlhsa.train(work, epochs=2, **BEST))
    (HERE / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    shutil.rmtree(SCRATCH)


if __name__ == "__main__":
    main()
