"""The files that the server writes so that no work is lost."""

from pathlib import Path

from ...cache.atomic import write_whole
from ...errors import VlhsaError
from ..answers.explain import explain_answer, explain_reading
from ..answers.picture_files import free_name, mark_of, numbered, save_answer, stopped_name
from ..answers.style import Style
from ..answers.turning import require_angle, turned
from ..runtime.outputs import holds_something, names_a_file
from ..runtime.progress import log
from ..work.folder import quoted
from .files import File, original_file, record_file
from .game import Game


class Keeper:
    """`--json` and `--out` belong to the first puzzle, so that opening another cannot overwrite its board."""

    def __init__(
        self, json_path: Path | None, out: Path | None, style: Style, explain: Path | None, turn: float = 0
    ) -> None:
        self.json_path, self.out, self.style, self.explain = json_path, out, style, explain
        require_angle(turn)
        self.turn, self.has_written = turn, False
        self.copies: dict[Path, Path] = {}  # of uploads, by where they are stored

    def solved(self, game: Game) -> None:
        self.changed(game)
        if self.explain:
            explain_reading(self.explain, game.fragments, game.puzzle.pieces)
            if game.answer:
                explain_answer(self.explain, game.fragments, game.answer)

    def changed(self, game: Game) -> None:
        if self.json_path:
            if not self.has_written:
                self.json_path, self.has_written = _sparing(self.json_path, game), True
            write_whole(self.json_path, record_file(game, game.board, self.style).content)
            game.unsaved = False

    def rescue(self, game: Game, overwritten: bool = False) -> str:
        """Save what would be lost with the game, and say how to carry on. `--json` may be about to be `overwritten`."""
        saved = self.json_path
        if game.unsaved or (saved and overwritten):
            saved = _rescued(record_file(game, game.board, self.style))
        if saved:
            words = f"The board is saved. To carry on: vlhsa serve {self._puzzle(game)} --pins {quoted(saved)}"
        elif game.downloaded and game.source.only_copy:
            words = f"The puzzle of the board that was downloaded is saved as {self._puzzle(game)}"
        else:
            return ""
        log.info(words)
        return words

    def replaced(self, game: Game) -> None:
        out, self.out, self.json_path = self.out, None, None
        if out:
            path = out if names_a_file(out) else free_name(out / f"{game.source.stem}-solved.png")
            solution = turned(game.board.solution(game.fragments), self.turn, self.style.keep_lines)
            save_answer(path := _sparing(path, game), solution, self.style, mark_of(game.source.paths[0]))
            log.info(f"The picture is in {path}")

    def closed(self, game: Game) -> None:
        try:
            self.rescue(game)
        finally:
            self.replaced(game)

    def _puzzle(self, game: Game) -> str:
        """As a command names it. A browser does not tell where an upload came from, so that is copied."""
        paths = game.source.paths
        if game.source.storage:
            if paths[0] not in self.copies:
                self.copies[paths[0]] = _rescued(original_file(game))
            paths = [self.copies[paths[0]]]
        return " ".join(map(quoted, paths)) + " --together" * (len(paths) > 1)


def _sparing(path: Path, game: Game) -> Path:
    """An earlier answer may be better than a solve that was stopped, so that is saved beside it."""
    return stopped_name(path) if game.stopped and holds_something(path) else path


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
