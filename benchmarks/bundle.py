"""Rebuild the bundled model from the museum and everyday sets. The same command resumes it. It runs under torchrun."""

import argparse
import logging
import shutil
from pathlib import Path

import vlhsa
from vlhsa.cache.puzzles import SPLITS
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import log
from vlhsa.pipeline.runtime.ranks import join_ranks

from .cuts import pictures_in

FILES = ("run.json", "best.safetensors")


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
        for name in FILES:
            shutil.copyfile(run / name, into / name)
        print(f"Copied {run} to {into}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("museum", "everyday"):
        parser.add_argument(name, type=Path, help="a folder with train/, val/ and test/ subfolders")
    parser.add_argument("work", type=Path, help="where the puzzles and runs are kept")
    parser.add_argument("--into", type=Path, default=Path("bundled"))
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="for every stage")
    arguments = parser.parse_args()
    if arguments.work == Path():
        parser.error("name a work folder other than the current one")
    settings = dict(setting.partition("=")[::2] for setting in arguments.set)
    if join_ranks(None).leads:
        log.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
    keep_freed_memory()
    try:
        rebuild(arguments.museum, arguments.everyday, arguments.work, arguments.into, settings)
    except vlhsa.VlhsaError as error:
        raise SystemExit(str(error)) from error


if __name__ == "__main__":
    main()
