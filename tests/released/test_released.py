"""The releases' promises: what they stored stays usable, and their interfaces only grow."""

import json
import shlex
import tarfile
from pathlib import Path

import pytest
import tiny
from released import surface

import vlhsa
from vlhsa.pipeline.training.recipe import Recipe, load_recipe, typed_settings
from vlhsa.pipeline.work.folder import Work

HERE = Path(__file__).parent
EXPECTED = {number: json.loads((HERE / f"format{number}/expected.json").read_text()) for number in (1, 2)}
each_release = pytest.mark.parametrize("release", EXPECTED)
each_run = pytest.mark.parametrize(("release", "run"), [(n, run) for n in EXPECTED for run in EXPECTED[n]["scores"]])


@pytest.fixture
def work(release, tmp_path, full_precision):
    """Its source and encoders are out of reach, as on a machine that it was copied to."""
    with tarfile.open(HERE / f"format{release}/work.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "work"


def epochs(run):
    return json.loads((run / "metrics.json").read_text())["epochs"]


@pytest.mark.parametrize(("release", "done"), [(1, 6), (2, 7)])
def test_it_opens_and_no_stage_finds_work_to_do(cli, work, done):
    before, encoders = tiny.contents(work), Work(work).settings()["encoders"]
    states = [line.removeprefix("run ").split()[1] for line in cli("status", work).stdout.splitlines()[:-1]]
    assert states == ["unchecked"] + ["done"] * done + ["unfinished"]
    assert vlhsa.caption(work) == 0 and vars(vlhsa.extract_features(work)) == {"puzzles": 0, "captions": 0}
    assert tiny.contents(work) == before and tiny.read_rows(work / "captions.csv")[0]["caption"] == "a red cat, edited"
    assert Work(work).settings()["encoders"] == encoders


@each_run
def test_its_runs_score_the_same(release, work, tmp_path, run):
    found = surface.scores(work, run, tmp_path, "test" if release == 1 else "train")
    expected = EXPECTED[release]["scores"][run]
    assert found["answers"] == expected["answers"]
    assert found["figures"] == pytest.approx(expected["figures"], abs=0.05)
    assert found["confidence"] == pytest.approx(expected["confidence"], abs=1e-3)


@each_release
def test_its_interrupted_run_resumes(cli, release, work):
    (run,) = work.glob("runs/003-*")
    before = epochs(run)
    assert "Resuming" in cli(*shlex.split(cli("status", work).stdout.split("Next: vlhsa")[1])).stderr
    assert epochs(run)[:-1] == before and len(list(work.glob("runs/*"))) == 3
    assert epochs(run)[-1]["val"]["loss"] == pytest.approx(EXPECTED[release]["resumed_loss"], rel=0.01)


@each_run
def test_training_goes_on_from_its_runs(work, run):
    start, trained = epochs(vlhsa.train(work, init=run, epochs=1))
    assert start["val"]["piece"] == vlhsa.evaluate(work, model=run, split="val").piece
    assert trained["val"]["loss"] != start["val"]["loss"]


@pytest.mark.parametrize("release", [2])
def test_its_saved_board_keeps_its_lock_and_the_piece_set_aside(work):
    board = json.loads((path := work.with_name("board.json")).read_text())
    solution = vlhsa.solve(work.with_name("pieces"), pins=path)
    assert solution.layout[0][0] == board["layout"][0][0] and set(board["excluded"]) <= set(solution.unplaced)
    assert vlhsa.solve(work.with_name("pieces"), grid="2x3").layout[0][0] != board["layout"][0][0]


@each_release
def test_python_names_and_arguments_remain(release):
    assert set(EXPECTED[release]["python"]) - set(surface.python_names()) == set()


@each_release
def test_commands_and_flags_remain(release):
    assert set(EXPECTED[release]["flags"]) - set(surface.flags()) == set()


@pytest.mark.parametrize(("release", "run"), [(1, "002-fast"), (2, "002-best")])
def test_written_keys_remain(release, work, run, tmp_path):
    assert set(EXPECTED[release]["keys"]) - set(surface.written_keys(work, run, tmp_path)) == set()


@each_release
def test_recipes_settings_and_their_defaults_remain(release):
    expected = EXPECTED[release]
    assert Recipe(**typed_settings(expected["settings"])) == Recipe()
    assert all(isinstance(load_recipe(name), Recipe) for name in expected["recipes"])
    for name, choices in expected["choices"].items():
        assert [getattr(Recipe(**{name: choice}), name) for choice in choices] == choices
