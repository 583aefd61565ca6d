"""A board as files: those that the page downloads, and those that the server keeps so that no work is lost."""

import io
import json
import shlex
import zipfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from ...cache.atomic import write_whole
from ...errors import VlhsaError
from ..answers.explain import explain_answer, explain_reading
from ..answers.picture_files import free_name, mark_of, numbered, save_picture
from ..answers.style import Style
from ..pictures.images import is_picture
from ..runtime.progress import log
from .draft import Draft
from .game import Game


class File(NamedTuple):
    name: str
    content: bytes


def _encoded(image: Image.Image, kind: str) -> bytes:
    image.save(buffer := io.BytesIO(), kind, quality=90, compress_level=3)
    return buffer.getvalue()


def record_file(game: Game, board: Draft, style: Style) -> File:
    record = board.record(game.fragments, style.keep_lines)
    return File(f"{game.source.stem}-board.json", (json.dumps(record) + "\n").encode())


def picture_file(game: Game, board: Draft, style: Style) -> File:
    return File(
        f"{game.source.stem}-solved.png", _encoded(board.solution(game.fragments).image(**style._asdict()), "PNG")
    )


def guide_file(game: Game, board: Draft) -> File:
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

    def __init__(self, json_path: Path | None, out: Path | None, style: Style, explain: Path | None) -> None:
        self.json_path, self.out, self.style, self.explain = json_path, out, style, explain

    def solved(self, game: Game) -> None:
        self.changed(game)
        if self.explain:
            explain_reading(self.explain, game.fragments, game.puzzle.pieces)
            if game.answer:
                explain_answer(self.explain, game.fragments, game.answer)

    def changed(self, game: Game) -> None:
        if self.json_path:
            write_whole(self.json_path, record_file(game, game.board, self.style).content)
            game.unsaved = False

    def replaced(self, game: Game) -> None:
        out, self.out, self.json_path = self.out, None, None
        if out:
            path = out if is_picture(out) and not out.is_dir() else free_name(out / f"{game.source.stem}-solved.png")
            save_picture(path, game.board.solution(game.fragments)._canvas(self.style), mark_of(game.source.paths[0]))
            log.info(f"The picture is in {path}")

    def closed(self, game: Game) -> None:
        try:
            if saved := (_rescued(record_file(game, game.board, self.style)) if game.unsaved else self.json_path):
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
        path = next(path for path in numbered(folder / file.name) if not path.exists())
        write_whole(path, file.content)
        return path

    try:
        return write(Path())
    except (VlhsaError, OSError):
        return write(Path.home())
