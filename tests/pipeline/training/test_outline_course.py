"""Free-form fragments through `prepare`, `train`, `evaluate` and `scramble`."""

import json
import shlex
import shutil

import numpy as np
import pytest
import skimage
import tiny
from PIL import Image

import vlhsa
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.training.outlines.course import OutlineTrainer
from vlhsa.pipeline.work.folder import Work
from vlhsa.pipeline.work.runs import BUNDLED, read_metrics, read_run

PHOTOGRAPHS = {"train/a": "rocket", "train/b": "chelsea", "val/a": "astronaut", "test/a": "coffee"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photographs")
    for name, photograph in PHOTOGRAPHS.items():
        (folder / name).parent.mkdir(exist_ok=True)
        Image.fromarray(getattr(skimage.data, photograph)()).save(folder / f"{name}.png")
    return folder


@pytest.fixture
def work(source, tmp_path, monkeypatch):
    monkeypatch.setattr("vlhsa.pipeline.training.outlines.course.VALIDATION_LESSONS_EACH", 1)
    vlhsa.prepare(source, tmp_path / "work", geometry="torn")
    return tmp_path / "work"


def test_pictures_are_stored_whole_and_large_ones_shrunk(source, tmp_path):
    source = shutil.copytree(source, tmp_path / "in")
    tiny.picture(0, (1440, 2000)).save(source / "train/c.png")
    vlhsa.prepare(source, tmp_path / "work", geometry="fragments")
    with Work(tmp_path / "work").puzzles(torn_too=True) as puzzles:
        assert puzzles.picture(2).shape == (1000, 720, 3)
        np.testing.assert_array_equal(puzzles.picture(1), skimage.data.chelsea())
        np.testing.assert_array_equal(puzzles.picture(4), skimage.data.coffee())


def test_an_interrupted_run_resumes_to_the_same_weights(cli, work, tmp_path, monkeypatch):
    def interrupted(trainer, epoch, train_epoch=OutlineTrainer.train_epoch):
        if epoch == 2:
            raise KeyboardInterrupt
        return train_epoch(trainer, epoch)

    run = vlhsa.train(undisturbed := shutil.copytree(work, tmp_path / "other"), epochs=2)
    first, second = (epoch["val"]["points"] for epoch in read_metrics(run)["epochs"])
    assert second < first
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(OutlineTrainer, "train_epoch", interrupted)
        vlhsa.train(work, epochs=2)
    assert "Resuming" in cli(*shlex.split(cli("status", work).stdout.split("Next: vlhsa")[1])).stderr
    assert tiny.contents(work) == tiny.contents(undisturbed)
    assert cli("status", work).stdout.split()[-2:] == ["evaluate", str(work)]
    assert vlhsa.evaluate(work, against="bundled").details["against"]["differences"]["joins"] < -50


def test_fine_tuning_starts_from_the_bundled_model_and_serves_solve(cli, source, work):
    result = cli("run", source, work, "--geometry=torn", "--init=bundled", "--epochs=1", "--json=scores.json")
    run = work / "runs/001-outlines"
    assert read_run(run)["recipe"]["learning_rate"] == read_run(run)["recipe"]["init_learning_rate"]
    own, bundled = (load_model(model, None).outlines.fits["seams"] for model in (run, "bundled"))
    assert not np.allclose(own, bundled, atol=0.002) and np.allclose(own, bundled, atol=1)
    assert len(read_run(run)["trained_on"]) == len(read_run(BUNDLED / "outlines")["trained_on"]) + 2 * 8
    assert load_model(work, "cpu").outline_weights.parent == run and "Joins" in result.stdout

    found = vlhsa.evaluate(work, csv="rows.csv", json="scores.json")
    assert found.joins > 80 and found.precision > 80 and found.piece is None
    assert json.loads(work.with_name("scores.json").read_text())["intervals"]["joins"][0] < found.joins
    (row,) = tiny.read_rows("rows.csv")
    assert (row["pieces"], float(row["joins"])) == ("16", round(found.joins, 2))

    vlhsa.prepare(source, work)
    assert "is a model for free-form fragments" in cli("evaluate", work, "--model", run, code=1).stderr
    assert "needs a work folder prepared" in cli("train", work, "--recipe=outlines", code=1).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["caption"], "have no captions"),
        (["extract-features"], "have no captions"),
        (["export", "out"], "exports"),
        (["train", "--seeds=2"], "--seeds"),
        (["train", "--recipe=fast"], "a recipe for grids"),
        (["train", "--set=width=64"], "width does not apply"),
        (["train", "--rotate"], "Leave out --rotate"),
        (["train", "--init", BUNDLED], "is a model for grids"),
        (["evaluate", "--model=bundled", "--report=r.html"], "Leave out --report"),
    ],
)
def test_what_only_grids_have_is_refused(cli, work, arguments, cause):
    assert cause in cli(arguments[0], work, *arguments[1:], code=1).stderr


def test_scrambled_scraps_cover_the_picture_once(cli, source, tmp_path):
    assert "Leave out --gap" in cli("scramble", source / "test/a.png", "--geometry=torn", "--gap=0", code=1).stderr
    assert "Leave out --grid" in cli("prepare", source, "w", "--geometry=torn", "--grid=2x2", code=1).stderr
    cli("scramble", source / "test/a.png", "--geometry=torn")
    areas = [np.asarray(Image.open(path))[..., 3].sum() / 255 for path in (tmp_path / "a-pieces").iterdir()]
    assert len(areas) == 16 and sum(areas) == pytest.approx(960 * 720, rel=0.02)


def test_scraps_scrambled_onto_a_table_are_all_found_again(source, tmp_path):
    solution = vlhsa.solve(vlhsa.scramble(source / "test/a.png", tmp_path / "table.jpg", geometry="torn"))
    assert len(solution.poses) + len(solution.unplaced) == 16 and len(solution.groups[0]["pieces"]) > 8
