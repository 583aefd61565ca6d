"""The files that the command line asks for: `--json`, `--out` and `--explain`."""

import dataclasses
from pathlib import Path

from ...cache.atomic import write_whole
from ..answers.explain import explain_answer, explain_reading
from ..answers.picture_files import free_name, save_answer, stopped_name
from ..answers.style import Style
from ..answers.turning import turned
from ..runtime.outputs import holds_something, names_a_file
from ..runtime.progress import log
from .downloads import drawn, record_file
from .solver import AnyBoard, BoardSolver


@dataclasses.dataclass
class OutputFiles:
    """`--json` and `--out` belong to the first puzzle, so that opening another cannot overwrite its board."""

    json_path: Path | None
    out: Path | None
    style: Style
    explain: Path | None
    turn: float
    mark: str  # of the saved picture
    has_written: bool = False

    def changed(self, solver: BoardSolver, board: AnyBoard, stopped: bool, solved: bool) -> None:
        if self.json_path:
            if not self.has_written:
                self.json_path, self.has_written = _sparing(self.json_path, stopped), True
            write_whole(self.json_path, record_file(solver, board, self.style).content)
        if self.explain and solved:
            explain_reading(self.explain, solver.fragments, solver.reading.puzzle.pieces)
            if solver.answer:
                explain_answer(self.explain, solver.fragments, solver.answer)

    def left(self, solver: BoardSolver, board: AnyBoard, stopped: bool) -> None:
        out, self.out, self.json_path = self.out, None, None
        if out:
            path = _sparing(out if names_a_file(out) else free_name(out / f"{solver.source.stem}-solved.png"), stopped)
            solution = turned(drawn(solver, board, path.suffix), self.turn, self.style.keep_lines)
            save_answer(path, solution, self.style, self.mark)
            if path.suffix.lower() != ".pdf" and (back := solution.back()):
                save_answer(free_name(path.with_stem(f"{path.stem}-back")), back, self.style, self.mark)
            log.info(f"The picture is in {path}")


def _sparing(path: Path, stopped: bool) -> Path:
    """An earlier answer may be better than a solve that was stopped, so that is saved beside it."""
    return stopped_name(path) if stopped and holds_something(path) else path
