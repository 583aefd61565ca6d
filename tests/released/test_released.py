"""The releases' promises: what they stored stays usable, and what their manuals show keeps working."""

import json
import shlex
import tarfile
from pathlib import Path

import numpy as np
import pytest
import tiny
from released import surface

import vlhsa
from vlhsa.pipeline.training.recipe import Recipe, load_recipe, typed_settings
from vlhsa.pipeline.work.folder import Work

HERE = Path(__file__).parent
EXPECTED = {number: json.loads((HERE / f"format{number}/expected.json").read_text()) for number in (1, 2)}
OUTLINES = json.loads((HERE / "format2-outlines/expected.json").read_text())
INTERFACE = json.loads((HERE / "format2-outlines/interface.json").read_text())
each_release = pytest.mark.parametrize("release", EXPECTED)
each_run = pytest.mark.parametrize(("release", "run"), [(n, run) for n in EXPECTED for run in EXPECTED[n]["scores"]])


@pytest.fixture
def work(release, tmp_path, full_precision):
    """Its source and encoders are out of reach, as on a machine that it was copied to."""
    with tarfile.open(HERE / f"format{release}/work.tar.xz") as archive:
        archive.extractall(tmp_path)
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


@pytest.mark.parametrize("release", ["2-outlines"])
def test_its_outline_run_solves_and_resumes(cli, work, monkeypatch):
    def ended(trainer, epoch):
        resumed.append((epoch, trainer.history))
        raise KeyboardInterrupt

    before, resumed = epochs(run := work / "runs/001-outlines"), []
    assert len(vlhsa.solve(work.with_name("scraps"), model=run, shape="free").groups[0]["pieces"]) == 6
    # The second epoch is trained. Validating it would take far longer.
    monkeypatch.setattr("vlhsa.pipeline.training.outlines.course.OutlineTrainer.validate", ended)
    assert "Resuming" in cli(*shlex.split(cli("status", work).stdout.split("Next: vlhsa")[1]), code=130).stderr
    assert resumed == [(2, before)]


@pytest.mark.parametrize("release", ["2-outlines"])
@pytest.mark.parametrize("puzzle", OUTLINES["boards"])
def test_its_table_board_keeps_every_decision(work, puzzle):
    board = json.loads((path := work.with_name(f"{Path(puzzle).stem}-board.json")).read_text())
    solution = vlhsa.solve(work.with_name(puzzle), pins=path)
    decided = {join["accepted"]: join["pieces"] for join in board["joins"] if "accepted" in join}
    used = [set(join["pieces"]) for join in solution.joins if join["used"]]
    assert set(decided[True]) in used and set(decided[False]) not in used and len(used) > 1
    assert set(board["excluded"]) <= set(solution.unplaced)

    def between(poses):
        matrices = {pose["piece"]: np.vstack([pose["matrix"], [0, 0, 1]]) for pose in poses}
        return np.linalg.solve(*(matrices[piece] for piece in decided[True]))

    np.testing.assert_allclose(between(solution.poses), between(board["poses"]), atol=0.5)


def test_the_names_that_its_manual_shows_remain():
    """One may go where users gain by it. It is then taken off this list, and CHANGELOG.md says what to do."""
    assert set(OUTLINES["documented"]) - set(surface.names()) == set()


def test_its_arguments_keep_their_order_and_their_defaults():
    assert set(INTERFACE["signatures"]) - set(surface.signatures()) == set()


def test_the_keys_that_its_manual_shows_are_still_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert set(INTERFACE["keys"]) - set(surface.written_keys()) == set()


@each_release
def test_its_recipes_mean_the_same(release):
    """A stored run is known by the settings in which it differs from the defaults."""
    expected = EXPECTED[release]
    assert Recipe(**typed_settings(expected["settings"])) == Recipe()
    assert all(isinstance(load_recipe(name), Recipe) for name in expected["recipes"])
    for name, choices in expected["choices"].items():
        assert [getattr(Recipe(**{name: choice}), name) for choice in choices] == choices
