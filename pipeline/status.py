"""What is done in a work folder, what is stale, and what to run next."""

import collections
import dataclasses
import os
from collections.abc import Callable
from pathlib import Path

from ..cache.arrays import ArrayFile
from ..cache.checkpoints import read_weights
from ..cache.puzzles import Puzzles
from ..cache.versioned import Damaged, Record
from ..errors import VlhsaError
from .encoders.choice import short_name
from .runtime.options import PathLike
from .sources.opening import reopen_source
from .work.caches import Stale, encoder_key, open_captions, open_features, open_texts, open_tokens, training_captions
from .work.cuts import Cuts
from .work.folder import Work, command
from .work.runs import BEST, RETRAIN, latest_run, list_runs, own_levels, read_metrics, read_run


def _check(path: Path, describe: Callable[[], str]) -> tuple[str, str]:
    if not path.exists():
        return "missing", ""
    try:
        return "done", describe()
    except Stale as error:
        return "stale", str(error)
    except VlhsaError as error:
        return "damaged" if isinstance(error, Damaged) else "refused", str(error)


@dataclasses.dataclass
class _Survey:
    home: Work
    puzzles: Puzzles
    captions: list[str] | None = None
    encoders: dict[str, Record] = dataclasses.field(default_factory=dict)

    def describe_captions(self) -> str:
        sheet, entries = open_captions(self.home, self.puzzles), self.puzzles.entries
        self.captions = [sheet.text(entry.id) for entry in entries]
        origins = collections.Counter(sheet.origin(entry.id) for entry in entries)
        edited = sum(sheet.is_edited(entry.id) for entry in entries)
        return ", ".join(f"{count:,} {origin}" for origin, count in origins.items()) + f"; {edited:,} edited" * (
            edited > 0
        )

    def _verified(self, role: str, cache: ArrayFile) -> str:
        with cache:
            cache.verify()
            self.encoders[role] = cache.header["encoder"]
            return short_name(cache.header["encoder"]["name"])

    def describe_texts(self) -> str:
        return self._verified("text", open_texts(self.home, self.captions or []))

    def describe_pieces(self, kind: str) -> str:
        role, opener = ("tokens", open_tokens) if kind == "tokens" else ("pieces", open_features)
        cuts = Cuts(self.home, self.puzzles).count
        for cut in range(cuts):
            if not (path := self.home.piece_cache(kind, cut)).exists():
                raise Stale(f"{path}: is missing: only {cut} of {cuts} cuts are extracted.")
            name = self._verified(role, opener(self.home, self.puzzles, cut=cut))
        return name + (f", {cuts} cuts" if cuts > 1 else "")

    def caches(self) -> list[tuple[str, str, str, str]]:
        """For each: its name, state and detail, and the command that mends it."""
        home, extract = self.home, self.home.command("extract-features")
        lines = [
            ("captions", *_check(home.captions_path, self.describe_captions), home.command("caption")),
            ("text", *_check(home.texts_path, self.describe_texts), extract),
            ("features", *_check(home.features_path, lambda: self.describe_pieces("features")), extract),
        ]
        if home.projection_path.exists() or home.piece_cache("tokens").exists():
            tokens = _check(home.piece_cache("tokens"), lambda: self.describe_pieces("tokens"))
            lines.append(("tokens", *tokens, home.command("extract-features --tokens")))
        return lines

    def run_state(self, folder: Path) -> tuple[str, str]:
        try:
            record, metrics = read_run(folder), read_metrics(folder)
            note = read_weights(folder / BEST, RETRAIN)[1] if metrics["epochs"] else None
        except VlhsaError as error:
            return "damaged", str(error)
        if record["data"]["fingerprint"] != self.puzzles.fingerprint:
            return "stale", "the puzzles have changed"
        read = {"tokens" if "projection" in own else role: own for role, own in record["encoders"].items()}
        if any(encoder_key(own) != encoder_key(self.encoders.get(role, own)) for role, own in read.items()):
            return "stale", "the encoders have changed"
        if (
            self.captions
            and record["recipe"].get("text")
            and training_captions(self.puzzles, self.captions) != record["data"]["captions"]
        ):
            return "stale", "its captions have been edited; it can still be evaluated"
        if not metrics["finished"] or note is None:
            done = metrics["epochs"][-1]["epoch"] if metrics["epochs"] else 0
            return "unfinished", f"{done} of {record['recipe']['epochs']} epochs"
        scores = note["val"]
        merit = f"piece {scores['piece']:.1f}%" if "piece" in scores else f"loss {scores['loss']:.3f}"
        return "done", f"best epoch {note['epoch']}, validation {merit}"


def _source_state(home: Work, puzzles: Puzzles) -> tuple[str, str]:
    """A source that is out of reach is no fault: work folders get copied to other machines."""
    arguments = home.settings().get("prepare_arguments")
    if not arguments or not os.path.isdir(arguments[0]):
        return "unchecked", f"{arguments[0]} is out of reach" if arguments else "its folder is not recorded"
    try:
        unchanged = reopen_source(puzzles.splits(), *arguments).inputs == puzzles.header["inputs"]
    except (VlhsaError, OSError, ValueError) as error:
        return "unchecked", str(error)
    return ("unchanged", arguments[0]) if unchanged else ("changed", f"the puzzles no longer match {arguments[0]}")


def status(work: PathLike) -> str:
    home = Work(work)
    if not home.root.is_dir():
        raise VlhsaError(f"{home.root}: is not a folder. {home.remedy('prepare')}")

    def describe_puzzles() -> str:
        with home.puzzles(torn_too=True) as puzzles:
            puzzles.verify()
            counts = collections.Counter(entry.split for entry in puzzles.entries)
            geometry = puzzles.tearing or "x".join(map(str, puzzles.header["grid"]))
            return f"{geometry}; " + ", ".join(f"{count:,} {split}" for split, count in counts.items())

    lines = [("puzzles", *_check(home.puzzles_path, describe_puzzles), home.command("prepare"))]
    following = None
    if lines[0][1] == "done":
        with home.puzzles(torn_too=True) as puzzles:
            survey = _Survey(home, puzzles)
            lines += [] if puzzles.tearing else survey.caches()
            source = _source_state(home, puzzles)
            runs = {folder: survey.run_state(folder) for folder in list_runs(home)}
        if source[0] != "changed":
            following = _after_runs(home, runs, [step for _, state, _, step in lines if state != "done"])
        lines.insert(0, ("source", *source, ""))
        lines += [(f"run {folder.name}", *state, "") for folder, state in runs.items()] or [("runs", "missing", "", "")]
    width = max(len(line[0]) for line in lines) + 2
    table = [f"{name:{width}}{state:12}{detail}".rstrip() for name, state, detail, _ in lines]
    return "\n".join([*table, f"Next: {following or home.command('prepare')}"])


def _after_runs(home: Work, runs: dict[Path, tuple[str, str]], pending: list[str]) -> str:
    training = home.settings().get("last_training", {})
    started = home.runs / training.get("run", "")
    run = started if started in runs and runs[started][0] == "unfinished" else latest_run(home)
    if run is None or runs[run][0] not in ("done", "unfinished"):
        return pending[0] if pending else home.command("train")
    if pending and read_run(run)["encoders"]:
        return pending[0]
    if runs[run][0] == "unfinished" and "own" in read_run(run):
        return "in Python, the same call of vlhsa.train with afresh=False"
    if own_levels(read_run(run)):
        return f"in Python, vlhsa.evaluate with model=vlhsa.load({str(run)!r}, levels=...)"
    if runs[run][0] == "unfinished":
        return command("train", home.root, *(training["flags"] if run == started else []))
    return command("evaluate", home.root)
