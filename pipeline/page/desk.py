"""The one game that the server holds, and the jobs that replace or solve it. A job that fails changes nothing."""

import dataclasses
from collections.abc import Callable
from typing import Any

from ...errors import VlhsaError
from ..answers.pins import Pins, parse_answer
from ..intake.files import read_reference
from ..matching.loaded import Model, load_model
from .game import Arrangement, Game, Saved, Solver
from .jobs import Jobs
from .keeper import Keeper
from .opening import read_game
from .settings import in_fields, to_form
from .sources import Source, stored
from .uploads import LIMITS


@dataclasses.dataclass
class Desk:
    model: Model
    models: dict[str, str]  # what the page may choose, by name. The first is `model`.
    options: dict[str, Any]  # for `read`, on each upload
    effort: float
    keeper: Keeper
    make_sample: Callable[[], Source]
    saved: Saved | None = None  # from the command line, until a puzzle has taken them
    pins: Pins = dataclasses.field(default_factory=dict)
    game: Game | None = None
    unread: Source | None = None  # what last failed to open, kept for another try with other settings
    left: dict[str, str] = dataclasses.field(default_factory=dict)  # what became of earlier games' boards, by id
    jobs: Jobs = dataclasses.field(default_factory=Jobs)

    def state(self) -> dict[str, Any]:
        if self.jobs.busy:
            return {"job": {"stage": self.jobs.stage, "share": self.jobs.share}}
        game, error, self.jobs.error = self.game, self.jobs.error, ""
        return {
            "job": None,
            "error": in_fields(error),
            "models": list(self.models),
            "limits": LIMITS,
            "settings": to_form(self.unread.options if self.unread else self.options),
            "retry": self.unread.label if self.unread else "",
            "puzzle": game and game.describe(),
            "board": game and vars(game.board),
            "unsaved": bool(game and game.unsaved),
            "stopped": bool(game and game.stopped),
        }

    def current(self, puzzle_id: Any) -> Game:
        if not self.game or self.game.id != puzzle_id:
            fate = self.left.get(str(puzzle_id), "")
            raise VlhsaError(f"Another tab has opened another puzzle. Reload this page to see it. {fate}".strip())
        return self.game

    def board_in(self, message: dict[str, Any]) -> tuple[Game, Arrangement]:
        game = self.current(message.get("id"))
        return game, game.parse(message.get("board"))

    def open(self, source: Source, saved: Saved | None = None) -> None:
        saved = saved or self.saved
        self.unread = None if self.game and self.game.source is source else source
        game = self._read(source, saved)
        if saved:
            game.resume(saved, self.pins)
        else:
            game.begin(self.pins)
        self._take(game)

    def open_upload(self, files: list[tuple[str, bytes]], folder: str, options: dict[str, Any], pasted: bool) -> None:
        """A JSON file is a saved board: of the pictures that come with it, or else of the puzzle that is open."""
        records = [file for file in files if file[0].lower().endswith(".json") and not file[0].startswith(".")]
        pictures = [file for file in files if not file[0].lower().endswith(".json")]
        if records and not pictures:
            if not (source := self.game.source if self.game else self.unread):
                raise VlhsaError(f"{records[0][0]}: holds no pictures. Open its puzzle first, or choose both at once.")
        else:
            source = stored(pictures, folder, self.options | options, pasted)
            # A folder of pieces may hold JSON of other kinds.
            records = [file for file in records if b'"layout"' in file[1]]
        if len(records) > 1:
            raise VlhsaError(f"{records[0][0]} and {records[1][0]} are both boards. Give one of them.")
        self.open(source, Saved(records[0][0], parse_answer(records[0][1], records[0][0])) if records else None)

    def open_sample(self) -> None:
        game = self._read(self.make_sample())
        game.begin({})
        if self.saved:  # `--json` may hold that board, which is another puzzle's.
            self.keeper.json_path = None
        self._take(game)

    def retry(self, options: dict[str, Any]) -> None:
        if not self.unread:
            raise VlhsaError("There is nothing to read again.")
        self.open(self.unread.overruled(options))

    def reread(self, earlier: Game, options: dict[str, Any]) -> None:
        game = self._read(earlier.source.overruled(options))
        kept = game.follow(earlier)
        game.unsaved, game.downloaded = earlier.unsaved and kept, earlier.downloaded
        self._take(game, kept)

    def edit(self, game: Game, board: Arrangement) -> None:
        game.edit(board)
        game.stopped = False
        self.keeper.changed(game)

    def solve(self, game: Game, board: Arrangement) -> None:
        game.edit(board)
        game.solve(board)
        self.keeper.solved(game)

    def refer(self, game: Game, files: list[tuple[str, bytes]]) -> None:
        if len(files) != 1:
            raise VlhsaError("A reference is one picture file.")
        with (source := stored(files, "", {})).telling(game.warnings):
            picture = read_reference(source.paths[0])
        game.refer(picture)
        self.keeper.solved(game)

    def close(self) -> None:
        with self.jobs.ending():
            if self.game:
                self.keeper.closed(self.game)

    def _read(self, source: Source, saved: Saved | None = None) -> Game:
        model, name = self.model, source.options.get("model")
        if name and name != next(iter(self.models)):
            if name not in self.models:
                raise VlhsaError(f"{name}: is not among this server's models.")
            model = load_model(self.models[name], str(model.network.device))
        return read_game(Solver(model, self.effort, self.jobs.watch), source, saved)

    def _take(self, game: Game, has_the_work: bool = False) -> None:
        """Unless the new game has the work of the one before, that is saved first."""
        earlier = self.game
        same_files = earlier is not None and earlier.source.paths == game.source.paths
        if earlier and not has_the_work and (fate := self.keeper.rescue(earlier, overwritten=same_files)):
            self.left[earlier.id] = fate
            game.warnings.append(f"Of {earlier.source.label}, as it was left: {fate}")
        self.game, self.unread, self.saved, self.pins = game, None, None, {}
        if earlier and not same_files:
            self.keeper.replaced(earlier)
        self.keeper.solved(game)
