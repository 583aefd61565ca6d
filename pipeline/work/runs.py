"""Run folders: naming them, and finding the one that a user means."""

import re
from pathlib import Path

from ...cache.locks import locked
from ...cache.versioned import Damaged, Record, read_record, write_record
from ...errors import VlhsaError
from ..runtime.options import PathLike
from .code_version import code_version
from .folder import Work

BUNDLED = Path(__file__).parents[2] / "bundled"
LARGE = BUNDLED / "large"
RECORD, BEST, LAST, METRICS = "run.json", "best.safetensors", "last.safetensors", "metrics.json"
RETRAIN = "Restore it from a copy, or delete its folder and run `vlhsa train` again."
# Stands for the code of a run whose record names none.
UNRECORDED = "an earlier release"


def read_run(folder: Path) -> Record:
    return read_record(folder / RECORD, RETRAIN, ("key", "recipe", "model", "data", "encoders"))


def own_levels(record: Record) -> dict[str, str]:
    """The class name of each alignment level that the run's caller replaced."""
    return record.get("own", {}).get("levels", {})


def read_metrics(folder: Path) -> Record:
    if not (folder / METRICS).exists():
        return {"epochs": [], "finished": False}
    return read_record(folder / METRICS, "Delete it, and run the same `vlhsa train` again.", ("epochs", "finished"))


def list_runs(work: Work) -> list[Path]:
    return sorted(path.parent for path in work.runs.glob(f"*/{RECORD}"))


def claim_run(work: Work, name: str, record: Record, afresh: bool = False) -> Path:
    """The folder of the newest run with this record's key. It is a new one if there is none, or if `afresh`."""
    with locked(work.root, "runs", wait=60):
        runs = list_runs(work)
        for folder in [] if afresh else reversed(runs):
            try:
                if read_run(folder)["key"] == record["key"] or _began_on_earlier_weights(folder, record):
                    return folder
            except Damaged:
                continue
        used = [*runs, *(path.parent for path in work.runs.glob("*/*.safetensors"))]
        number = 1 + max((int(found[0]) for run in used if (found := re.match(r"\d+", run.name))), default=0)
        folder = work.runs / f"{number:03}-{name}"
        write_record(folder / RECORD, record)
        return folder


def _began_on_earlier_weights(folder: Path, record: Record) -> bool:
    """An unfinished run that started from bundled weights goes on, though a release has replaced those since."""
    earlier, bundled = read_run(folder), [path.name for path in (BUNDLED, *BUNDLED.iterdir())]
    starts = [one.get("init") or {} for one in (earlier, record)]
    alike = all(earlier.get(part) == record.get(part) for part in ("recipe", "model", "data", "encoders", "own"))
    replaced = starts[0].get("run") == starts[1].get("run") in bundled and starts[0] != starts[1]
    return alike and replaced and (folder / LAST).exists() and not read_metrics(folder)["finished"]


def record_code(folder: Path) -> None:
    """Add today's code to the versions that have trained this run's epochs."""
    record = read_run(folder)
    earlier = record.get("code", [UNRECORDED]) if (folder / LAST).exists() else []
    write_record(folder / RECORD, record | {"code": list(dict.fromkeys([*earlier, code_version()]))})


def other_code(folder: Path) -> list[str]:
    """The versions besides today's that have trained this run."""
    return [version for version in read_run(folder).get("code", [UNRECORDED]) if version != code_version()]


def mark_latest(work: Work, folder: Path) -> None:
    work.remember(latest_run=folder.name)


def latest_run(work: Work) -> Path | None:
    usable = [folder for folder in list_runs(work) if (folder / BEST).exists()]
    marked = work.runs / work.settings().get("latest_run", "")
    return marked if marked in usable else usable[-1] if usable else None


def find_weights(model: PathLike, work: Work | None = None) -> Path:
    """Accept `bundled`, `large`, a run's folder, name or weights file, or a work folder for its latest run."""
    if model == "bundled":
        return BUNDLED / BEST
    path = Path(model)
    if work and not path.exists() and (work.runs / path).exists():
        path = work.runs / path
    if (path / "runs").is_dir():
        path = latest_run(Work(path)) or path
    if model == "large" and not (path / BEST).exists():  # A user's own run of that name comes first.
        path = LARGE
    weights = path / BEST if path.is_dir() else path
    if not weights.is_file() or not weights.with_name(RECORD).is_file():
        raise VlhsaError(
            f"{model}: is not `bundled` or `large`, nor a run folder with {RECORD} and {BEST}. `vlhsa train` makes one."
        )
    return weights


def find_model(model: PathLike, work: Work, torn: bool) -> Path:
    """As `find_weights`, for a model that must serve free-form fragments, or must serve grids."""
    weights = find_weights(model, work)
    if torn and model in ("bundled", "large") and weights.is_relative_to(BUNDLED):
        weights = BUNDLED / "outlines" / BEST
    if read_run(weights.parent)["recipe"].get("outlines", False) != torn:
        kinds = ("grids", "free-form fragments")
        raise VlhsaError(f"{weights.parent}: is a model for {kinds[not torn]}, but {work.root} is for {kinds[torn]}.")
    return weights
