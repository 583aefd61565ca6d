"""The first release's promises: its work folders stay usable, and its interface only grows."""

import json
import shlex
import tarfile
from pathlib import Path

import pytest
import tiny
from released import surface

import vlhsa
from vlhsa.pipeline.training.recipe import Recipe, load_recipe, typed_settings

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "expected.json").read_text())


@pytest.fixture
def work(tmp_path, full_precision):
    """Its source and encoders are out of reach, as on a machine that it was copied to."""
    with tarfile.open(HERE / "work.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "work"


def epochs(run):
    return json.loads((run / "metrics.json").read_text())["epochs"]


def test_it_opens_and_no_stage_finds_work_to_do(cli, work):
    before = tiny.contents(work)
    states = [line.removeprefix("run ").split()[1] for line in cli("status", work).stdout.splitlines()[:-1]]
    assert states == ["unchecked"] + ["done"] * 6 + ["unfinished"]
    assert vlhsa.caption(work) == 0 and vars(vlhsa.extract_features(work)) == {"puzzles": 0, "captions": 0}
    assert tiny.contents(work) == before and tiny.read_rows(work / "captions.csv")[0]["caption"] == "a red cat, edited"


@pytest.mark.parametrize("run", ["001-paper", "002-fast"])
def test_its_runs_score_the_same(work, tmp_path, run):
    found, expected = surface.scores(work, run, tmp_path), EXPECTED["scores"][run]
    assert found["answers"] == expected["answers"]
    assert found["figures"] == pytest.approx(expected["figures"], abs=0.05)
    assert found["confidence"] == pytest.approx(expected["confidence"], abs=1e-3)


def test_its_interrupted_run_resumes(cli, work):
    run = work / "runs/003-fast"
    (first,) = epochs(run)
    assert "Resuming" in cli(*shlex.split(cli("status", work).stdout.split("Next: vlhsa")[1])).stderr
    assert epochs(run)[0] == first and len(list(work.glob("runs/*"))) == 3
    assert epochs(run)[1]["val"]["loss"] == pytest.approx(EXPECTED["resumed_loss"], rel=0.01)


@pytest.mark.parametrize("run", ["001-paper", "002-fast"])
def test_training_goes_on_from_its_runs(work, run):
    start, trained = epochs(vlhsa.train(work, init=run, epochs=1))
    assert start["val"]["piece"] == vlhsa.evaluate(work, model=run, split="val").piece
    assert trained["val"]["loss"] != start["val"]["loss"]


def test_python_names_and_arguments_remain():
    assert set(EXPECTED["python"]) - set(surface.python_names()) == set()


def test_commands_and_flags_remain():
    assert set(EXPECTED["flags"]) - set(surface.flags()) == set()


def test_written_keys_remain(work, tmp_path):
    assert set(EXPECTED["keys"]) - set(surface.written_keys(work, tmp_path)) == set()


def test_recipes_settings_and_their_defaults_remain():
    assert Recipe(**typed_settings(EXPECTED["settings"])) == Recipe()
    assert all(isinstance(load_recipe(name), Recipe) for name in EXPECTED["recipes"])
    for name, choices in EXPECTED["choices"].items():
        assert [getattr(Recipe(**{name: choice}), name) for choice in choices] == choices
