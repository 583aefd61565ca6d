"""A board as the files that the page downloads."""

import io
import json
import tempfile
import zipfile
from pathlib import Path

from ...errors import VlhsaError
from ..answers.picture_files import save_answer
from ..answers.solution import Solution
from ..answers.style import Style
from ..pictures.images import find_files
from .sheet import encoded
from .solver import AnyBoard, BoardSolver
from .sources import File, Source

PICTURES = {"picture": ".png", "layers": ".psd", "pages": ".pdf"}


def file_of(what: str, solver: BoardSolver, board: AnyBoard, style: Style) -> File:
    stem, fragments = solver.source.stem, solver.fragments
    if what in PICTURES:
        return _picture_file(f"{stem}-solved{PICTURES[what]}", drawn(solver, board, PICTURES[what]), style)
    if what == "back" and (back := board.as_it_lies(fragments).back()):
        return _picture_file(f"{stem}-solved-back.png", back, style)
    if what == "record":
        return record_file(solver, board, style)
    if what == "original":
        return _original_file(solver.source)
    if what == "guide" and fragments.found:
        guides = [encoded(guide, "JPEG") for guide in board.solution(fragments).guides()]
        if len(guides) == 1:
            return File(f"{stem}-guide.jpg", guides[0])
        return _zipped(f"{stem}-guides.zip", {f"{stem}-guide-{number}.jpg": one for number, one in enumerate(guides)})
    raise VlhsaError(f"{solver.source.label}: has no {what} to download.")


def drawn(solver: BoardSolver, board: AnyBoard, suffix: str) -> Solution:
    """A PDF has a page for each group. Any other picture shows what the page does."""
    return board.solution(solver.fragments) if suffix.lower() == ".pdf" else board.as_it_lies(solver.fragments)


def record_file(solver: BoardSolver, board: AnyBoard, style: Style) -> File:
    record = board.record(solver.fragments, style.keep_lines) | {"fingerprint": solver.fingerprint}
    return File(f"{solver.source.stem}-board.json", (json.dumps(record) + "\n").encode())


def _picture_file(name: str, solution: Solution, style: Style) -> File:
    with tempfile.TemporaryDirectory() as folder:
        # It lacks the mark of an answer, so `solve` never replaces it.
        save_answer(path := Path(folder, name), solution, style, "vlhsa")
        return File(name, path.read_bytes())


def _original_file(source: Source) -> File:
    """Several files come as a ZIP."""
    first, *others = source.paths
    if first.is_file() and not others:
        return File(source.stem + first.suffix, first.read_bytes())
    paths = find_files(first) if first.is_dir() else source.paths
    return _zipped(f"{source.stem}.zip", {source.reworded(path.as_posix()): path.read_bytes() for path in paths})


def _zipped(name: str, members: dict[str, bytes]) -> File:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return File(name, buffer.getvalue())
