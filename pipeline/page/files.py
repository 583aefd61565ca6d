"""A board as the files that the page downloads."""

import io
import json
import zipfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from ...errors import VlhsaError
from ..answers.layers import write_layers
from ..answers.style import Style
from .game import Arrangement, Game


class File(NamedTuple):
    name: str
    content: bytes


def _encoded(image: Image.Image, kind: str, dpi: float | None = None) -> bytes:
    image.save(buffer := io.BytesIO(), kind, quality=90, compress_level=3, **({"dpi": (dpi, dpi)} if dpi else {}))
    return buffer.getvalue()


def _zipped(name: str, members: dict[str, bytes]) -> File:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return File(name, buffer.getvalue())


def record_file(game: Game, board: Arrangement, style: Style) -> File:
    record = board.record(game.fragments, style.keep_lines) | {"fingerprint": game.fingerprint}
    return File(f"{game.source.stem}-board.json", (json.dumps(record) + "\n").encode())


def picture_file(game: Game, board: Arrangement, style: Style) -> File:
    image = board.solution(game.fragments).image(**style._asdict())
    return File(f"{game.source.stem}-solved.png", _encoded(image, "PNG", game.fragments.dpi))


def layers_file(game: Game, board: Arrangement, style: Style) -> File:
    name = f"{game.source.stem}-solved.psd"
    write_layers(buffer := io.BytesIO(), board.solution(game.fragments)._canvas(style), Path(name), game.fragments.dpi)
    return File(name, buffer.getvalue())


def guide_file(game: Game, board: Arrangement) -> File:
    if not game.fragments.found:
        raise VlhsaError(f"{game.source.label}: is not a photograph of a table.")
    guides, stem = [_encoded(guide, "JPEG") for guide in board.solution(game.fragments).guides()], game.source.stem
    if len(guides) == 1:
        return File(f"{stem}-guide.jpg", guides[0])
    return _zipped(f"{stem}-guides.zip", {f"{stem}-guide-{number}.jpg": one for number, one in enumerate(guides)})


def original_file(game: Game) -> File:
    """Several files come as a ZIP."""
    source, path = game.source, game.source.paths[0]
    if not source.storage:
        raise VlhsaError(f"{source.label}: was not uploaded.")
    if path.is_file():
        return File(source.stem + path.suffix, path.read_bytes())
    return _zipped(f"{source.stem}.zip", {name: (path / own).read_bytes() for own, name in source.names.items()})
