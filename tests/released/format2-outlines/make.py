"""Write work.tar.xz and expected.json with the third release. They are a record: never remake them with later code.

mkdir -p OLD/vlhsa && git archive b90f0ca | tar -x -C OLD/vlhsa
PYTHONPATH=OLD:tests python tests/released/format2-outlines/make.py
"""

import contextlib
import dataclasses
import json
import re
import shutil
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import scraps
import skimage
from PIL import Image
from released import making, surface

import vlhsa
from vlhsa.pipeline.answers.style import Style
from vlhsa.pipeline.page.files import record_file
from vlhsa.pipeline.runtime import precision
from vlhsa.pipeline.serve import make_server
from vlhsa.pipeline.training import epochs
from vlhsa.pipeline.training.outlines import course

HERE, SCRATCH = Path(__file__).parent, Path(tempfile.mkdtemp())


def write_work():
    """A run for free-form fragments that starts from the bundled one, and is interrupted after its first epoch."""
    for name, photograph in {"train/a": "chelsea", "val/a": "astronaut", "test/a": "coffee"}.items():
        (path := Path("pictures", f"{name}.png")).parent.mkdir(parents=True)
        Image.fromarray(getattr(skimage.data, photograph)()).resize((192, 144)).save(path)
    vlhsa.prepare(SCRATCH / "pictures", "work", geometry="torn")
    with (
        mock.patch.object(epochs, "as_weights", making.coarse(epochs.as_weights)),
        mock.patch.object(
            course.OutlineTrainer, "train_epoch", making.first_epoch_only(course.OutlineTrainer.train_epoch)
        ),
        contextlib.suppress(KeyboardInterrupt),
    ):
        vlhsa.train("work", init="bundled", epochs=2)


def write_scraps():
    """As files, and on a table."""
    Path("scraps").mkdir()
    pieces, table = scraps.torn()[0], Image.new("RGB", (960, 660), (30, 110, 60))
    for index, piece in enumerate(map(Image.fromarray, pieces)):
        piece.quantize(255).save(f"scraps/{index}.png")
        table.paste(piece, (20 + 310 * (index % 3), 20 + 310 * (index // 3)), piece)
    table.save("table.jpg", quality=85)


def write_board(puzzle):
    """On the page, one join is accepted, another is rejected, and a piece is set aside. The rest lie apart."""
    desk = make_server([Path(puzzle)], "bundled", "cpu", {"shape": "free"}, {}).desk
    while desk.state()["job"]:
        time.sleep(0.1)
    board = desk.game.board
    accepted = board.joins[0][:2]
    rejected = next(join[:2] for join in board.joins if not set(join[:2]) & set(accepted))
    excluded = [min(set(range(6)) - {*accepted, *rejected})]
    poses = np.array(board.poses) + [[0, 0 if piece in accepted else 600 * (piece + 1), 0] for piece in range(6)]
    decided = {"accepted": [accepted], "rejected": [[*rejected, None]], "excluded": excluded}
    board = dataclasses.replace(board, poses=poses.tolist(), joins=[], sureness=[None] * 6, confidence=None, **decided)
    Path(f"{Path(puzzle).stem}-board.json").write_bytes(record_file(desk.game, board, Style()).content)
    return decided


def documented():
    """What the release's manual shows of its interface."""
    root = Path(vlhsa.__file__).parent
    manual = [root / "README.md", *(path for path in root.glob("docs/*.md") if path.name != "architecture.md")]
    code = " ".join(re.findall(r"(?s)```.*?```|`.*?`", "\n".join(path.read_text() for path in manual)))
    shown = set(re.findall(r"[\w-]+", code))
    return sorted(name for name in set(surface.names()) if re.split(r"[ .]", name)[-1] in shown)


def main():
    precision.has_bf16, course.VALIDATION_LESSONS_EACH = (lambda device: False), 1
    with contextlib.chdir(SCRATCH):
        write_work()
        write_scraps()
        expected = {"boards": {puzzle: write_board(puzzle) for puzzle in ("scraps", "table.jpg")}}
        kept = ["work", "scraps", "table.jpg", "scraps-board.json", "table-board.json"]
        making.write_archive(HERE / "work.tar.xz", SCRATCH, kept)
    (HERE / "expected.json").write_text(json.dumps(expected | {"documented": documented()}, indent=1) + "\n")
    shutil.rmtree(SCRATCH)


if __name__ == "__main__":
    main()
