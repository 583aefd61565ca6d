"""A board as files: those that the page downloads, and those that the server keeps so that no work is lost."""

import io
import itertools
import json
import shlex
import zipfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from ...cache.atomic import write_whole
from ...errors import VlhsaError
from ..pictures.images import is_picture, write_picture
from ..runtime.progress import log
from .board import Board
from .game import Game


class File(NamedTuple):
    name: str
    content: bytes


def _encoded(image: Image.Image, kind: str) -> bytes:
    image.save(buffer := io.BytesIO(), kind, quality=90, compress_level=3)
    return buffer.getvalue()


def record_file(game: Game, board: Board) -> File:
    return File(f"{game.source.stem}-board.json", (json.dumps(board.record(game.fragments)) + "\n").encode())


def picture_file(game: Game, board: Board, drawing: dict[str, bool]) -> File:
    return File(f"{game.source.stem}-solved.png", _encoded(board.solution(game.fragments).image(**drawing), "PNG"))


def guide_file(game: Game, board: Board) -> File:
    if not game.fragments.found:
        raise VlhsaError(f"{game.source.label}: is not a photograph of a table.")
    guides, stem = [_encoded(guide, "JPEG") for guide in board.solution(game.fragments).guides()], game.source.stem
    if len(guides) == 1:
        return File(f"{stem}-guide.jpg", guides[0])
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for number, guide in enumerate(guides):
            archive.writestr(f"{stem}-guide-{number}.jpg", guide)
    return File(f"{stem}-guides.zip", buffer.getvalue())


def original_file(game: Game) -> File:
    if not (path := game.source.upload):
        raise VlhsaError(f"{game.source.label}: was not uploaded as one file.")
    return File(game.source.stem + path.suffix, path.read_bytes())


class Keeper:
    """`--json` and `--out` belong to the first puzzle, so that opening another cannot overwrite its board."""

    def __init__(self, json_path: Path | None, out: Path | None, drawing: dict[str, bool]) -> None:
        self.json_path, self.out, self.drawing = json_path, out, drawing

    def changed(self, game: Game) -> None:
        if self.json_path:
            write_whole(self.json_path, record_file(game, game.board).content)
            game.unsaved = False

    def replaced(self, game: Game) -> None:
        out, self.out, self.json_path = self.out, None, None
        if out:
            path = out if is_picture(out) and not out.is_dir() else out / f"{game.source.stem}-solved.png"
            write_picture(path, game.board.solution(game.fragments).image(**self.drawing))
            log.info(f"The picture is in {path}")

    def closed(self, game: Game) -> None:
        try:
            if saved := (_rescued(record_file(game, game.board)) if game.unsaved else self.json_path):
                source = game.source
                paths = [_rescued(original_file(game))] if source.only_copy and source.upload else source.paths
                puzzle = "PUZZLE" if source.storage and not source.only_copy else shlex.join(map(str, paths))
                together = " --together" * (len(paths) > 1)
                log.info(
                    f"The board is saved. To carry on: vlhsa serve {puzzle}{together} --pins {shlex.quote(str(saved))}"
                )
        finally:
            self.replaced(game)


def _rescued(file: File) -> Path:
    """Write under a free name: here, or in the home folder if this one is closed to us."""

    def write(folder: Path) -> Path:
        plain = folder / file.name
        numbered = (plain.with_stem(f"{plain.stem}-{number}") for number in itertools.count(2))
        path = next(path for path in itertools.chain([plain], numbered) if not path.exists())
        write_whole(path, file.content)
        return path

    try:
        return write(Path())
    except (VlhsaError, OSError):
        return write(Path.home())
