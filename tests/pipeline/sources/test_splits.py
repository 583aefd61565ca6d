"""No picture passes from training to test, and a score on training pictures says so."""

import collections
import json
import shutil
import tarfile
from pathlib import Path

import pytest
import tiny
from hypothesis import given
from hypothesis import strategies as st

import vlhsa
from vlhsa.cache.puzzles import Entry
from vlhsa.cache.versioned import fingerprint
from vlhsa.pipeline.sources.splits import assign_splits
from vlhsa.pipeline.status import status
from vlhsa.pipeline.work.folder import Work
from vlhsa.pipeline.work.runs import BUNDLED
from vlhsa.pipeline.work.seen import warn_of_overlap


def drawn(numbers, seed=0):
    entries = [Entry(fingerprint(number), "", str(number)) for number in numbers]
    return {entry.source: entry.split for entry in assign_splits(entries, seed, {})}


def splits(work):
    with Work(work).puzzles() as puzzles:
        return {entry.source: entry.split for entry in puzzles.entries}


def write(folder, numbers):
    folder.mkdir(parents=True, exist_ok=True)
    for number in numbers:
        tiny.picture(number, (30, 30)).save(folder / f"{number}.png")
    return folder


def overlap(run, work, split="test"):
    with Work(work).puzzles() as puzzles:
        return warn_of_overlap(run, puzzles, puzzles.rows(split))


@pytest.fixture
def released(tmp_path):
    """A work folder whose splits the second release drew, with its pictures beside it."""
    with tarfile.open(Path(__file__).parents[2] / "released/format2/work.tar.xz") as archive:
        archive.extractall(tmp_path)
    return tmp_path / "work"


def test_a_split_depends_on_the_seed_and_not_on_other_pictures():
    whole = drawn(range(1000))
    assert collections.Counter(whole.values()) == pytest.approx({"train": 800, "val": 100, "test": 100}, abs=30)
    assert drawn(range(300, 500)).items() <= whole.items() <= drawn(range(1001)).items()
    assert drawn(range(1000), seed=1) != whole


@given(st.integers(1, 8), st.integers(0, 1000))
def test_a_handful_of_pictures_fills_every_split_that_it_can(count, seed):
    assert set(drawn(range(count), seed).values()) == ({"train", "val", "test"} if count > 2 else {"train"})


def test_copies_stay_together_and_preparing_again_gives_the_same(tmp_path):
    source = write(tmp_path / "in", range(10))
    shutil.copytree(source, source / "copies")
    for name in "ab":
        vlhsa.prepare(source, tmp_path / name, grid="1x2")
    found = splits(tmp_path / "a")
    assert all(found[f"copies/{number}.png"] == found[f"{number}.png"] for number in range(10))
    assert tiny.contents(tmp_path / "a") == tiny.contents(tmp_path / "b")


def test_a_released_work_folder_keeps_its_splits_whatever_comes_and_goes(released):
    source, cutting = released.with_name("pictures"), {"grid": "2x3", "gap": 4, "jitter": 0}
    before, written = splits(released), (released / "puzzles.h5").stat().st_mtime_ns
    vlhsa.prepare(source, released.with_name("new"), **cutting)
    assert splits(released.with_name("new")) != before

    vlhsa.prepare(source, released, **cutting)
    assert (released / "puzzles.h5").stat().st_mtime_ns == written and "unchanged" in status(released)
    vlhsa.prepare(source, released, limit=1, **cutting)
    vlhsa.prepare(write(source, range(20, 30)), released, limit=1, **cutting)
    assert splits(released).items() < before.items() and "unchanged" in status(released)
    vlhsa.prepare(source, released, **cutting)
    assert splits(released).items() > before.items()

    for work in (released, released.with_name("new")):
        vlhsa.prepare(source, work, seed=1, **cutting)
    assert splits(released) == splits(released.with_name("new"))


def test_a_run_knows_what_it_and_its_ancestors_trained_on(tmp_path, caplog):
    def prepared(name, train, test):
        for split, numbers in (("train", train), ("val", [9]), ("test", test)):
            write(tmp_path / f"{name}-pictures" / split, numbers)
        vlhsa.prepare(tmp_path / f"{name}-pictures", tmp_path / name, grid="1x2")
        return tmp_path / name

    first, second = prepared("first", [0, 1], [2]), prepared("second", [2, 3], [0, 4, 5])
    parent = vlhsa.train(first, recipe="paper", epochs=1, settings=tiny.PAPER | {"features": "none", "text": False})
    child = shutil.move(vlhsa.train(second, init=parent), tmp_path / "moved")
    assert overlap(parent, first) == 0 and "flatters" not in caplog.text
    shutil.rmtree(parent)
    assert overlap(child, second) == 1 and "1 of these 3 pictures, such as test/0.png" in caplog.text
    assert overlap(child, first) == 1 and overlap(child, first, "val") == 0


def test_a_released_run_is_known_by_its_work_folder_or_said_to_be_unknown(released, caplog):
    other, run = released.with_name("other"), released / "runs/001-fast"
    vlhsa.prepare(released.with_name("pictures"), other, grid="2x3", seed=3)
    leaked = [name for name, split in splits(other).items() if (split, splits(released)[name]) == ("test", "train")]
    assert overlap(run, other) == len(leaked) > 0
    moved = shutil.copytree(run, released.with_name("moved"))
    assert overlap(moved, released) == 0 and overlap(moved, other) is None and "has no record" in caplog.text


def test_the_bundled_model_lists_the_pictures_of_its_card(cached):
    assert len(json.loads((BUNDLED / "run.json").read_text())["trained_on"]) == 8 * (3300 + 2137)
    assert overlap(BUNDLED, cached, "train") == 0
