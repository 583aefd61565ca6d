"""The puzzle that the server has open, and every change to it. Each is saved, and one that fails changes nothing."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from ...errors import VlhsaError
from ..answers.pins import Pins, parse_answer
from ..runtime.progress import log
from ..runtime.stopping import Stopped, Stopper
from .jobs import Jobs
from .models import Models
from .opening import first_board, options_in, read_puzzle, saved_board
from .outputs import OutputFiles
from .saved import SavedPuzzle, SavedPuzzles, Step
from .solver import AnyBoard, BoardFile, BoardSolver
from .sources import File, Given, Source, gathered, stated
from .underlay import underlay_of

LOST = "{} of your decisions did not fit these pieces. Undo brings them back."


class Open(NamedTuple):
    saved: SavedPuzzle
    solver: BoardSolver
    board: AnyBoard

    @property
    def id(self) -> str:
        """Boards under one id have the same pieces."""
        return f"{self.saved.folder.name}-{self.solver.source.id}"


@dataclasses.dataclass
class PuzzleEditor:
    puzzles: SavedPuzzles
    models: Models
    options: dict[str, Any]  # for each upload
    effort: float
    outputs: OutputFiles
    make_sample: Callable[[], tuple[Given, dict[str, Any]]]
    board_file: BoardFile | None = None  # from the command line, until a puzzle has taken them
    pins: Pins = dataclasses.field(default_factory=dict)
    open: Open | None = None
    unread: SavedPuzzle | None = None  # what last failed to open, for another try with other settings
    spare: BoardSolver | None = None  # of the reading before, which an undo may need
    jobs: Jobs = dataclasses.field(default_factory=Jobs)

    def current(self, puzzle_id: Any) -> Open:
        if not self.open or self.open.id != puzzle_id:
            raise VlhsaError("Another tab has opened another puzzle or reading. Reload this page to see it.")
        return self.open

    def open_given(self, given: Given, options: dict[str, Any], file: BoardFile | None = None) -> None:
        """Files that were opened before are taken up as they were left, unless more is said of them now."""
        saved = self.puzzles.save(given, self._held())
        unsaid = {} if saved.present.board else dict.fromkeys(saved.present.source.options)
        self._bring(saved, unsaid | stated(options), file or self.board_file)

    def open_upload(self, files: list[File], folder: str, options: dict[str, Any]) -> None:
        """A JSON file is a board: of the pictures that come with it, or else of the puzzle that is open."""
        records = [file for file in files if file.name.lower().endswith(".json") and not file.name.startswith(".")]
        pictures = [file for file in files if not file.name.lower().endswith(".json")]
        # A folder of pieces may hold JSON of other kinds.
        records = [file for file in records if not pictures or b'"layout"' in file.content]
        if len(records) > 1:
            raise VlhsaError(f"{records[0].name} and {records[1].name} are both boards. Give one of them.")
        file = BoardFile(records[0].name, parse_answer(records[0].content, records[0].name)) if records else None
        if pictures or not file:
            self.open_given(gathered(pictures, folder), self.options | options, file)
        elif held := self._held():
            self._bring(held[0], {}, file)
        else:
            raise VlhsaError(f"{file.name}: holds no pictures. Open its puzzle first, or choose both at once.")

    def open_sample(self) -> None:
        self._forget_command_line()
        self.open_given(*self.make_sample())

    def open_saved(self, name: Any) -> None:
        self._forget_command_line()
        self._bring(self.puzzles.claim(name, self._held()).load(), {})

    def delete(self, name: Any) -> None:
        saved = self.puzzles.claim(name, self._held())
        if self.unread is saved:
            self.unread = None
        if self.open and self.open.saved is saved:
            self._leave()
        saved.delete()

    def retry(self, options: dict[str, Any]) -> None:
        if not self.unread:
            raise VlhsaError("There is nothing to read again.")
        self._bring(self.unread, options, self.board_file)

    def reread(self, now: Open, options: dict[str, Any]) -> None:
        self._solve_anew(now.saved, now.solver.source.overruled(options))

    def refer(self, now: Open, files: list[File]) -> None:
        if len(files) != 1:
            raise VlhsaError("A reference is one picture file.")
        source = now.solver.source
        source = dataclasses.replace(source.overruled({"reference": files[0]}), settled=source.settled)
        self._solve_anew(now.saved, source)

    def add_backs(self, now: Open, files: list[File]) -> None:
        """Scans of the backs, one for each photograph, in the order of their names."""
        self._solve_anew(now.saved, now.solver.source.overruled({"backs": sorted(files), "found": None}))

    def add(self, now: Open, files: list[File]) -> None:
        """More photographs of the table, or more pieces. They come last, so the earlier ones keep their numbers."""
        source, fragments = now.solver.source, now.solver.fragments
        if not (files and can_grow(now.solver)):
            raise VlhsaError(f"{source.label}: takes no more pictures. Open them all together instead.")
        source = source.with_more(files).overruled({"together": bool(fragments.found)})
        # A person's decisions settle what kind of pieces these are.
        kept = {"shape": fragments.shape, "rotate": fragments.rotate} if now.board.decisions else {}
        self._solve_anew(now.saved, dataclasses.replace(source, settled=kept, cuts=[]))

    def edit(self, now: Open, board: AnyBoard) -> None:
        if board != now.board:
            now.saved.push(now.saved.present._replace(source=now.solver.source, board=vars(board), stopped=False))
            self._show(now._replace(board=board), solved=False)

    def solve(self, now: Open, board: AnyBoard) -> None:
        self.edit(now, board)
        with now.solver.source.telling([]):
            solved = now.solver.solve(board, stopper := Stopper(self.jobs.watch))
        if solved != board:
            self._save(now._replace(board=solved), stopper.stopped)
        elif stopper.stopped:
            raise Stopped

    def go_to(self, saved: SavedPuzzle, number: int, step: Step) -> None:
        """Undo or redo."""
        restored = self._restored(saved, step)
        saved.go_to(number, step)
        self._show(restored, solved=False)

    def solver_at_hand(self, saved: SavedPuzzle, step: Step) -> BoardSolver | None:
        solvers = filter(None, [self.open and self.open.solver, self.spare])
        return next(
            (one for one in solvers if (one.source.folder, one.source.id) == (saved.folder, step.source.id)), None
        )

    def close(self) -> None:
        with self.jobs.ending():
            if self.open:
                log.info(f"{self.open.solver.source.label} is saved. `vlhsa serve` offers to carry on with it.")
            if self.unread:
                self.unread.close()
            self._leave()

    def _held(self) -> list[SavedPuzzle]:
        return list(filter(None, [self.open and self.open.saved, self.unread]))

    def _forget_command_line(self) -> None:
        if self.board_file:  # `--json` may hold that board, which is another puzzle's.
            self.outputs.json_path = None
        self.board_file, self.pins = None, {}

    def _bring(self, saved: SavedPuzzle, options: dict[str, Any], file: BoardFile | None = None) -> None:
        """Make this the open puzzle."""
        if self.unread and self.unread is not saved:
            self.unread.close()
        self.unread, present = None if self.open and self.open.saved is saved else saved, saved.present
        source = present.source.overruled(options | options_in(file, self.pins, options))
        if not present.board:
            saved.push(Step(source))
        if file or self.pins or not present.board or source.options != present.source.options:
            self._solve_anew(saved, source, file)
        else:
            self._show(self._restored(saved, present), solved=False)
        self.unread, self.board_file, self.pins = None, None, {}

    def _solve_anew(self, saved: SavedPuzzle, source: Source, file: BoardFile | None = None) -> None:
        solver = read_puzzle(self.models, self.effort, source, stopper := Stopper(self.jobs.watch))
        board = first_board(solver, saved.present, file, self.pins, stopper)
        if self.open and self.open.saved is saved and not file and self.open.board.decisions > board.decisions:
            solver.warnings.append(LOST.format(self.open.board.decisions - board.decisions))
        self._save(Open(saved, solver, board), stopper.stopped)

    def _restored(self, saved: SavedPuzzle, step: Step) -> Open:
        if solver := self.solver_at_hand(saved, step):
            return Open(saved, solver, solver.parse(step.board))
        solver = read_puzzle(self.models, self.effort, step.source, stopper := Stopper(self.jobs.watch))
        return Open(saved, solver, saved_board(solver, step, stopper))

    def _save(self, now: Open, stopped: bool) -> None:
        solver, answer = now.solver, now.solver.answer
        underlay, doubts = (underlay_of(solver.fragments, answer), list(answer.doubts)) if answer else (None, [])
        if not answer and solver.source.options.get("reference") == now.saved.present.source.options.get("reference"):
            underlay = now.saved.present.underlay
        now.saved.push(Step(solver.source, vars(now.board), underlay, doubts, stopped))
        self._show(now, solved=True)

    def _show(self, now: Open, solved: bool) -> None:
        try:
            if self.open and self.open.saved is not now.saved:
                self._leave()
            elif self.open and self.open.solver is not now.solver:
                self.spare = self.open.solver
        finally:
            self.open = now
        self.outputs.changed(now.solver, now.board, now.saved.present.stopped, solved)

    def _leave(self) -> None:
        left, self.open, self.spare = self.open, None, None
        if left:
            left.saved.close()
            self.outputs.left(left.solver, left.board, left.saved.present.stopped)


def can_grow(solver: BoardSolver) -> bool:
    """A mosaic is one picture, an archive is closed, and each scan of backs has its front."""
    source, fragments = solver.source, solver.fragments
    return not (fragments.tiling.surround or "backs" in source.options or source.paths[0].suffix.lower() == ".zip")
