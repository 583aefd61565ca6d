"""Rebuild a bundled model from the museum and everyday sets. The same command resumes it."""

import argparse
import logging
import shutil
from pathlib import Path

import vlhsa
from vlhsa.cache.checkpoints import read_weights, write_weights
from vlhsa.cache.puzzles import SPLITS
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import log
from vlhsa.pipeline.runtime.ranks import join_ranks
from vlhsa.pipeline.work.runs import BEST, RECORD, RETRAIN

from .cuts import pictures_in


def link_pictures(sets: dict[str, Path], folder: Path) -> None:
    for name, source in sets.items():
        for split in SPLITS:
            if not (pictures := pictures_in(source / split)):
                raise vlhsa.VlhsaError(f"{source / split}: holds no pictures.")
            (folder / split).mkdir(parents=True, exist_ok=True)
            for picture in pictures:
                link = folder / split / f"{name}-{picture.name}"
                link.unlink(missing_ok=True)
                link.symlink_to(picture.absolute())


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
    """In one process. The weights are halved in size."""
    link_pictures({"museum": museum, "everyday": everyday}, work / "pictures")
    vlhsa.prepare(work / "pictures", work / "fragments", geometry="fragments")
    run = vlhsa.train(work / "fragments", settings=settings)
    weights, note = read_weights(run / BEST, RETRAIN)
    write_weights(into / "outlines" / BEST, {name: array.astype("float16") for name, array in weights.items()}, note)
    shutil.copyfile(run / RECORD, into / "outlines" / RECORD)
    print(f"Copied {run} to {into / 'outlines'}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("museum", "everyday"):
        parser.add_argument(name, type=Path, help="a folder with train/, val/ and test/ subfolders")
    parser.add_argument("work", type=Path, help="where the puzzles and runs are kept")
    parser.add_argument("--into", type=Path, default=Path("bundled"))
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="for every stage")
    parser.add_argument("--outlines", action="store_true", help="the model for free-form fragments")
    arguments = parser.parse_args()
    if arguments.work == Path():
        parser.error("name a work folder other than the current one")
    settings = dict(setting.partition("=")[::2] for setting in arguments.set)
    if join_ranks(None).leads:
        log.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
    keep_freed_memory()
    try:
        build = rebuild_outlines if arguments.outlines else rebuild
        build(arguments.museum, arguments.everyday, arguments.work, arguments.into, settings)
    except vlhsa.VlhsaError as error:
        raise SystemExit(str(error)) from error


if __name__ == "__main__":
    main()
