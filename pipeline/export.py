"""Write a split's puzzles as plain files, for another method to solve."""

from pathlib import Path

from PIL import Image

from ..cache.atomic import filling, is_vacant, require_space
from ..cache.puzzles import SPLITS, Puzzles
from ..cache.versioned import FORMAT, write_record
from ..errors import VlhsaError
from .pictures.geometry import center_of
from .runtime.options import PathLike, one_of
from .runtime.progress import log, progress
from .scoring.dealing import dealt
from .work.caches import open_captions
from .work.folder import Work
from .work.spreadsheets import write_table


def export(work: PathLike, out: PathLike, *, split: str = "test") -> Path:
    """Fill a new folder with a folder of pieces for each puzzle, shuffled and turned as `evaluate` sets them.

    `truth.csv`, `captions.csv` and `export.json` lie beside those. `evaluate(predictions=...)` scores the answers.
    """
    one_of("--split", split, SPLITS)
    home, target = Work(work), Path(out)
    if not is_vacant(target):
        raise VlhsaError(f"{target}: already exists. Remove it, or name another folder.")
    with home.puzzles() as puzzles:
        if not (rows := puzzles.rows(split)):
            raise VlhsaError(f"{home.puzzles_path}: has no {split} puzzles. Choose another --split.")
        captions = _captions(home, puzzles, rows)
        require_space(target, len(rows) * puzzles.pieces(rows[0]).nbytes)
        with filling(target) as unfinished:
            _write(unfinished, puzzles, split, captions)
    scoring = home.command(f"evaluate --split {split} --predictions FILE")
    log.info(f"Score answers to these {len(rows):,} puzzles with `{scoring}`.")
    return target


def _captions(home: Work, puzzles: Puzzles, rows: list[int]) -> dict[int, dict[str, object]]:
    """Before `caption` has run, only those that the source gave."""
    entries = {row: puzzles.entries[row] for row in rows}
    if not home.captions_path.exists():
        return {row: {"caption": one.caption, "origin": one.caption and "given"} for row, one in entries.items()}
    sheet = open_captions(home, puzzles)
    return {
        row: {"caption": sheet.text(one.id), "origin": sheet.origin(one.id), "edited": sheet.is_edited(one.id)}
        for row, one in entries.items()
    }


def _write(folder: Path, puzzles: Puzzles, split: str, captions: dict[int, dict[str, object]]) -> None:
    header, version = puzzles.header, {"format": f"vlhsa-{FORMAT}"}
    protocol = {"split": split, "center": header["center"], "rotate": header.get("rotate", False)}
    truth, described = [], []
    for row in progress(list(captions), "Exporting"):
        puzzle, entry = dealt(puzzles, row, protocol["center"], protocol["rotate"]), puzzles.entries[row]
        (folder / puzzle.name).mkdir(parents=True)
        for file, piece, position, turn in zip(puzzle.files, puzzle.pieces, puzzle.positions.tolist(), puzzle.turns):
            Image.fromarray(piece).save(folder / puzzle.name / file)
            cell = dict(zip(("row", "column"), divmod(position, header["grid"][1])))
            truth.append({"puzzle": puzzle.name, "piece": file, **cell, "turn": int(turn), **version})
        about = {"id": entry.id, "source": entry.source, "category": entry.category}
        described.append({"puzzle": puzzle.name, **captions[row], **about, **version})
    for name, table in (("truth.csv", truth), ("captions.csv", described)):
        write_table(folder / name, list(table[0]), table)
    fixed = puzzle.files[center_of(header["grid"])] if protocol["center"] == "fixed" else None
    facts = {key: header[key] for key in ("name", "kind", "grid", "gap", "jitter")}
    write_record(folder / "export.json", {"puzzles": len(captions), **facts, **protocol, "fixed_piece": fixed})
