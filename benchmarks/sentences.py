"""What generated sentences are worth to the paper's model at 3x3. The same command resumes it."""

import argparse
import logging
import random
import shutil
from pathlib import Path

import vlhsa
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import log
from vlhsa.pipeline.work.spreadsheets import read_table, write_table

from .cuts import spread_over
from .gain import marked, show_gain

# The cached captions are those of the solved pictures.
OTHER_CAPTIONS = ("scrambled", "other", "none")


def link_samples(pictures: Path, folder: Path, counts: dict[str, int]) -> None:
    """Without the set's metadata, so that every caption is generated. A larger sample holds each smaller one."""
    for split, count in counts.items():
        (folder / split).mkdir(parents=True, exist_ok=True)
        for link in (folder / split).iterdir():
            if link.is_symlink():
                link.unlink()
        for picture in spread_over(pictures / split, count):
            (folder / split / picture.name).symlink_to(picture.absolute())


def with_captions_dealt_at_random(work: Path, copy: Path) -> Path:
    """A copy of the work folder. It trains the same layers and losses, on words that say nothing of the picture."""
    shutil.copytree(work, copy, ignore=shutil.ignore_patterns("runs", "ablations"), dirs_exist_ok=True)
    rows = [row.cells for row in read_table(work / "captions.csv", ["id", "caption"])]
    dealt = random.Random(0).sample([row["caption"] for row in rows], len(rows))
    write_table(copy / "captions.csv", list(rows[0]), (row | {"caption": text} for row, text in zip(rows, dealt)))
    vlhsa.extract_features(copy)
    return copy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder with train/, val/ and test/ subfolders")
    parser.add_argument("folder", type=Path, help="where to keep the sample and its work folder")
    parser.add_argument("--counts", type=int, nargs=3, default=(1000, 100, 300), metavar=("TRAIN", "VAL", "TEST"))
    parser.add_argument("--cuts", type=int, default=3)
    parser.add_argument("--encoders", default="smolvlm")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="for the recipe `paper`")
    arguments = parser.parse_args()
    sample, work = arguments.folder / "pictures", arguments.folder / "work"
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    keep_freed_memory()
    link_samples(arguments.pictures, sample, dict(zip(("train", "val", "test"), arguments.counts)))
    vlhsa.prepare(sample, work, geometry="jpwleg-3", center="fixed", cuts=arguments.cuts)
    vlhsa.caption(work, encoders=arguments.encoders, origin="solved")
    vlhsa.extract_features(work)
    settings = dict(one.partition("=")[::2] for one in arguments.set)
    run = vlhsa.train(work, recipe="paper", settings=settings)
    evaluation, solved = marked(work, run, "test", "cached", "fixed")
    print(evaluation)
    for captions in OTHER_CAPTIONS:
        evaluation, scores = marked(work, run, "test", captions, "fixed")
        print(evaluation)
        show_gain(("solved", captions), solved, scores)
    dealt = with_captions_dealt_at_random(work, arguments.folder / "dealt")
    rivals: dict[str, tuple[Path, str | Path]] = {
        "trained on dealt captions": (dealt, vlhsa.train(dealt, recipe="paper", settings=settings)),
        "trained without text": (work, vlhsa.train(work, recipe="paper", settings=settings | {"text": "false"})),
        "bundled": (work, "bundled"),
    }
    for name, (folder, model) in rivals.items():
        evaluation, scores = marked(folder, model, "test", "cached", "fixed")
        print(evaluation)
        show_gain(("solved", name), solved, scores)


if __name__ == "__main__":
    main()
