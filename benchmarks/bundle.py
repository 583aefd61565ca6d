"""Rebuild a bundled model from the museum and everyday sets. The same command resumes it."""

import argparse
import csv
import logging
import shutil
from collections.abc import Sequence
from pathlib import Path

import vlhsa
from vlhsa.cache.checkpoints import read_weights, write_weights
from vlhsa.cache.puzzles import SPLITS
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.outlines.judge import JUDGE_FILE
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import log
from vlhsa.pipeline.runtime.ranks import join_ranks
from vlhsa.pipeline.training.outlines.judge import fit_seam_judge
from vlhsa.pipeline.work.runs import BEST, RECORD, RETRAIN

from .cuts import load, pictures_in

# They give some 10,000 doubtful seams.
JUDGED_PUZZLES = 500


def link_pictures(sets: dict[str, Path], folder: Path, splits: Sequence[str] = SPLITS) -> None:
    for name, source in sets.items():
        for split in splits:
            if not (pictures := pictures_in(source / split)):
                raise vlhsa.VlhsaError(f"{source / split}: holds no pictures.")
            (folder / split).mkdir(parents=True, exist_ok=True)
            for picture in pictures:
                link = folder / split / f"{name}-{picture.name}"
                link.unlink(missing_ok=True)
                link.symlink_to(picture.absolute())


def join_captions(sets: dict[str, Path], folder: Path) -> None:
    """Those that the sets have of their own, for the pictures that were linked."""
    rows = [["file_name", "caption", "category"]]
    for name, source in sets.items():
        with open(source / "metadata.csv", encoding="utf-8") as table:
            for line in csv.DictReader(table):
                if (folder / (link := line["file_name"].replace("/", f"/{name}-"))).exists():
                    rows.append([link, line.get("caption", ""), line["category"]])
    with open(folder / "metadata.csv", "w", encoding="utf-8", newline="") as table:
        csv.writer(table).writerows(rows)


def copy_halved(run: Path, into: Path) -> None:
    weights, note = read_weights(run / BEST, RETRAIN)
    write_weights(into / BEST, {name: array.astype("float16") for name, array in weights.items()}, note)
    shutil.copyfile(run / RECORD, into / RECORD)
    print(f"Copied {run} to {into}, in fp16.")


def rebuild(museum: Path, everyday: Path, work: Path, into: Path, settings: dict[str, str]) -> None:
    """`settings` override those of every stage, for a trial."""
    ranks = join_ranks(None)
    if ranks.leads:
        link_pictures({"museum": museum, "everyday": everyday}, work / "pictures")
    ranks.wait()
    vlhsa.prepare(museum, work / "museum", geometry="jpwleg-5")
    vlhsa.prepare(work / "pictures", work / "both", geometry="jpwleg-5")
    run = vlhsa.train(work / "museum", recipe="upright", settings={"layout_share": 0, **settings})
    run = vlhsa.train(work / "museum", recipe="upright-finish", init=run, settings=settings)
    run = vlhsa.train(work / "both", recipe="bundled", init=run, settings=settings)
    if ranks.leads:
        into.mkdir(parents=True, exist_ok=True)
        for name in (RECORD, BEST):
            shutil.copyfile(run / name, into / name)
        print(f"Copied {run} to {into}.")


def rebuild_outlines(museum: Path, everyday: Path, work: Path, into: Path, settings: dict[str, str]) -> None:
    link_pictures({"museum": museum, "everyday": everyday}, work / "pictures")
    vlhsa.prepare(work / "pictures", work / "fragments", geometry="fragments")
    copy_halved(vlhsa.train(work / "fragments", settings=settings), into / "outlines")


def rebuild_large(museum: Path, everyday: Path, work: Path, into: Path, settings: dict[str, str]) -> None:
    sets, pictures = {"museum": museum, "everyday": everyday}, work / "captioned"
    link_pictures(sets, pictures, ("train", "val"))
    join_captions(sets, pictures)
    vlhsa.prepare(pictures, work / "large", geometry="jpwleg-3", cuts=6, mixed_cuts=True)
    vlhsa.caption(work / "large", encoders="light")
    vlhsa.extract_features(work / "large", tokens=True)
    copy_halved(vlhsa.train(work / "large", recipe="large", settings=settings), into / "large")
    rebuild_seam_judge(museum, everyday, work, into, settings)


def rebuild_seam_judge(museum: Path, everyday: Path, work: Path, into: Path, settings: dict[str, str]) -> None:
    paths, model = pictures_in(museum / "train", everyday / "train"), load_model(into / "large", None)
    weights = fit_seam_judge(model, lambda rng: load(paths[rng.integers(len(paths))]), JUDGED_PUZZLES)
    write_weights(into / "large" / JUDGE_FILE, {"weights": weights.numpy()}, {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("museum", "everyday"):
        parser.add_argument(name, type=Path, help="a folder with train/, val/ and test/ subfolders")
    parser.add_argument("work", type=Path, help="where the puzzles and runs are kept")
    parser.add_argument("--into", type=Path, default=Path("bundled"))
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="for every stage")
    builds = {
        "bundled": rebuild,
        "outlines": rebuild_outlines,
        "large": rebuild_large,
        "seam-judge": rebuild_seam_judge,
    }
    parser.add_argument("--model", choices=builds, default="bundled", help="only the first takes several processes")
    arguments = parser.parse_args()
    if arguments.work == Path():
        parser.error("name a work folder other than the current one")
    settings = dict(setting.partition("=")[::2] for setting in arguments.set)
    if join_ranks(None).leads:
        log.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
    keep_freed_memory()
    try:
        builds[arguments.model](arguments.museum, arguments.everyday, arguments.work, arguments.into, settings)
    except vlhsa.VlhsaError as error:
        raise SystemExit(str(error)) from error


if __name__ == "__main__":
    main()
