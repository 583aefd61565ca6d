"""The puzzle that the server has open, and every change to it. Each is saved, and one that fails changes nothing."""

import dataclasses
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ...errors import VlhsaError
from ..answers.picture_files import numbered
from ..answers.pins import Pins, parse_answer
from ..intake.files import piece_files
from ..runtime.progress import log
from ..runtime.stopping import Stopped, Stopper
from .cuts import cuts_of, same_pieces
from .jobs import Jobs
from .models import Models
from .opening import as_read, options_in, read_puzzle
from .outputs import OutputFiles
from .saved import SavedPuzzle, SavedPuzzles, Step
from .solver import AnyBoard, BoardFile, BoardSolver
from .sources import File, Given, Source, gathered, stated
from .underlay import underlay_of

LOST = "{} of your decisions did not fit these pieces. Undo brings them back."
UNSEEN = "No piece was found in the reference."
CUT_OTHERWISE = "The pieces are no longer cut quite as they were when this board was saved. Check it."


class Open(NamedTuple):
    saved: SavedPuzzle
    solver: BoardSolver
    board: AnyBoard

    @property
    def id(self) -> str:
        """Boards under one id have the same pieces."""
        return f"{self.saved.folder.name}-{self.solver.source.id}"


class Unread(NamedTuple):
    """What last failed to open, kept for another try with other settings."""

    saved: SavedPuzzle
    source: Source
    refused: bool = False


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
    unread: Unread | None = None
    spare: BoardSolver | None = None  # of the reading before, which an undo may need
    jobs: Jobs = dataclasses.field(default_factory=Jobs)

    def current(self, puzzle_id: Any) -> Open:
        if not self.open or self.open.id != puzzle_id:
            raise VlhsaError("Another tab has opened another puzzle or reading. Reload this page to see it.")
        return self.open

    def open_given(self, given: Given, options: dict[str, Any], file: BoardFile | None = None) -> None:
        """Files that were opened before are taken up as they were left, unless more is said of them now."""
        saved = self.puzzles.save(given, [one.saved for one in (self.open, self.unread) if one])
        self._bring(saved, saved.present.source, stated(options), file or self.board_file, self.pins)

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
        elif target := self.open or self.unread:
            self._bring(target.saved, target.saved.present.source, {}, file)
        else:
            raise VlhsaError(f"{file.name}: holds no pictures. Open its puzzle first, or choose both at once.")

    def open_sample(self) -> None:
        self._forget_command_line()
        self.open_given(*self.make_sample())

    def open_saved(self, name: Any) -> None:
        self._forget_command_line()
        saved = self._held(name) or self.puzzles.claim(name).load()
        self._bring(saved, saved.present.source, {})

    def delete(self, name: Any) -> None:
        saved = self._held(name) or self.puzzles.claim(name)
        if self.unread and self.unread.saved is saved:
            self.unread = None
        if self.open and self.open.saved is saved:
            self._leave()
        saved.delete()

    def retry(self, options: dict[str, Any]) -> None:
        if not self.unread:
            raise VlhsaError("There is nothing to read again.")
        self._bring(self.unread.saved, self.unread.source, options, self.board_file, self.pins)

    def reread(self, now: Open, options: dict[str, Any]) -> None:
        self._solve_anew(now.saved, now.solver.source.overruled(options))

    def refer(self, now: Open, files: list[File]) -> None:
        if len(files) != 1:
            raise VlhsaError("A reference is one picture file.")
        source = now.solver.source
        source = dataclasses.replace(source.overruled({"reference": files[0]}), settled=source.settled)
        self._solve_anew(now.saved, source, needs_reference=True)

    def add_backs(self, now: Open, files: list[File]) -> None:
        """Scans of the backs, one for each photograph, in the order of their names."""
        self._solve_anew(now.saved, now.solver.source.overruled({"backs": sorted(files), "found": None}))

    def add(self, now: Open, files: list[File]) -> None:
        """More photographs of the table, or more pieces. They come last, so the earlier ones keep their numbers."""
        source, fragments = now.solver.source, now.solver.fragments
        if not (files and can_grow(now.solver)):
            raise VlhsaError(f"{source.label}: takes no more pictures. Open them all together instead.")
        first = source.paths[0]
        paths = [path.relative_to(source.folder).as_posix() for path in piece_files(first)] if first.is_dir() else None
        paths = paths or list(source.files)
        for name, content in files:
            # A phone gives every photograph the same name.
            names = (one.name for one in numbered(Path(PurePosixPath(name).name or "image")))
            source, added = source.holding([File(next(n for n in names if n not in source.names.values()), content)])
            paths += [path for path in added if path not in paths]
        source = source.overruled({"together": bool(fragments.found)})
        # A person's decisions settle what kind of pieces these are.
        kept = {"shape": fragments.shape, "rotate": fragments.rotate} if now.board.decisions else {}
        self._solve_anew(now.saved, dataclasses.replace(source, files=paths, settled=kept, cuts=[]))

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
            self._drop_unread()
            self._leave()

    def _held(self, name: Any) -> SavedPuzzle | None:
        return next((one.saved for one in (self.open, self.unread) if one and one.saved.folder.name == name), None)

    def _forget_command_line(self) -> None:
        if self.board_file:  # `--json` may hold that board, which is another puzzle's.
            self.outputs.json_path = None
        self.board_file, self.pins = None, {}

    def _bring(
        self,
        saved: SavedPuzzle,
        source: Source,
        options: dict[str, Any],
        file: BoardFile | None = None,
        pins: Pins | None = None,
    ) -> None:
        """Make this the open puzzle."""
        if self.unread and self.unread.saved is not saved:
            self._drop_unread()
        is_open = self.open is not None and self.open.saved is saved
        self.unread = None if is_open else Unread(saved, source)
        try:
            turned = {"rotate": True} if options.get("rotate") else {}
            source = source.overruled(
                options | (options_in(file) | turned if file else {"shape": "grid"} if pins else {})
            )
            self.unread = self.unread and Unread(saved, source)
            if not saved.present.board:
                saved.push(Step(source))
            if file or pins or not saved.present.board or source.options != saved.present.source.options:
                self._solve_anew(saved, source, file, pins)
            else:
                self._show(self._restored(saved, saved.present), solved=False)
        except VlhsaError as error:
            self.unread = self.unread and self.unread._replace(refused=not isinstance(error, Stopped))
            raise
        self.unread, self.board_file, self.pins = None, None, {}

    def _read(self, source: Source, stopper: Stopper) -> BoardSolver:
        with source.telling(warnings := list[str]()):
            model = self.models.load(source.options.get("model"))
        solver = read_puzzle(model, self.effort, source, stopper)
        solver.warnings += warnings
        return solver

    def _solve_anew(
        self,
        saved: SavedPuzzle,
        source: Source,
        file: BoardFile | None = None,
        pins: Pins | None = None,
        needs_reference: bool = False,
    ) -> None:
        """Read the files and solve, from the present board if there is one. A stop then leaves that as it is."""
        earlier, stopper = saved.present, Stopper(self.jobs.watch)
        solver = self._read(source, stopper)
        with source.telling(solver.warnings):
            if file:
                board = solver.resume(file, pins or {}, stopper)
            elif not pins and (carried := _carried(solver, earlier)):
                board = solver.follow(carried, stopper)
            else:
                board = solver.begin(pins or {}, stopper)
        if stopper.stopped and earlier.board:
            raise Stopped
        if needs_reference and not (solver.answer and underlay_of(solver.fragments, solver.answer)):
            raise VlhsaError(" ".join(warning for warning in solver.warnings if "reference" in warning) or UNSEEN)
        if (
            self.open
            and self.open.saved is saved
            and not file
            and (lost := self.open.board.decisions - board.decisions) > 0
        ):
            solver.warnings.append(LOST.format(lost))
        solver.source = as_read(solver, board)
        self._save(Open(saved, solver, board), stopper.stopped)

    def _restored(self, saved: SavedPuzzle, step: Step) -> Open:
        if solver := self.solver_at_hand(saved, step):
            return Open(saved, solver, solver.parse(step.board))
        solver = self._read(step.source, stopper := Stopper(self.jobs.watch))
        if stopper.stopped:
            raise Stopped
        if cuts_of(solver.fragments) == step.source.cuts:
            return Open(saved, solver, solver.parse(step.board))
        if not (board := _carried(solver, step)):
            raise VlhsaError(f"{step.source.label}: no longer gives the pieces of its saved board.")
        solver.warnings.append(CUT_OTHERWISE)
        solver.source = as_read(solver, board)
        return Open(saved, solver, board)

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

    def _drop_unread(self) -> None:
        """Files that were refused are not kept. Those whose first solve was stopped are."""
        unread, self.unread = self.unread, None
        if unread and unread.refused and not unread.saved.present.board:
            unread.saved.delete()
        elif unread:
            unread.saved.close()


def can_grow(solver: BoardSolver) -> bool:
    """A mosaic is one picture, an archive is closed, and each scan of backs has its front."""
    source, fragments = solver.source, solver.fragments
    return not (fragments.tiling.surround or "backs" in source.options or source.paths[0].suffix.lower() == ".zip")


def _carried(solver: BoardSolver, step: Step) -> Any:
    same = same_pieces(step.source.cuts, cuts_of(solver.fragments)) if step.board else {}
    return solver.carried(step.board, same) if step.board and same else None
