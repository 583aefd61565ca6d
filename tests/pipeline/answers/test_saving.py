"""Nothing of the user's is lost: not their files, not their hand work, and not what was solved before a stop."""

import dataclasses
import json
import os
import signal
import tracemalloc

import numpy as np
import pytest
from PIL import Image
from psd_tools import PSDImage
from scenes import cut, joined, save, shuffled

from vlhsa.cache.atomic import replacing, write_whole
from vlhsa.pipeline.answers import canvas
from vlhsa.pipeline.answers.picture_files import mark_of, save_picture
from vlhsa.pipeline.answers.solution import draw
from vlhsa.pipeline.answers.style import Style
from vlhsa.pipeline.assembly.answer import Answer, Board, Group
from vlhsa.pipeline.intake.fragments import Fragments
from vlhsa.pipeline.solving import batch

PIECES = cut((2, 2), (64, 64), 0)
MIXED = shuffled(PIECES)[0]


@pytest.fixture
def folder(tmp_path):
    for name in ("a", "b", "other/a"):
        save(tmp_path / name, MIXED)
    Image.fromarray(PIECES[0]).save(tmp_path / "mine.png")
    (tmp_path / "mine.json").write_text('{"layout": "wide", "theme": "dark"}')
    (tmp_path / "mine.txt").write_text("notes")
    return tmp_path


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("command", ["solve", "serve"])
@pytest.mark.parametrize(
    "output", [("--json", "mine.png"), ("--json", "mine.json"), ("--json", "mine.txt"), ("--out", "mine.png")]
)
def test_a_file_of_the_users_is_never_replaced(cli, folder, command, output):
    before = files(folder)
    assert f"{output[1]}: is not" in cli(command, *output, "a", code=1).stderr
    assert files(folder) == before


@pytest.mark.parametrize("flag", ["--json", "--csv", "--report"])
def test_evaluate_replaces_only_its_own_output_of_that_kind(cli, folder, trained_original, flag):
    work, before = trained_original, files(folder)
    assert "mine.json: is not" in cli("evaluate", work, flag, "mine.json", code=1).stderr and files(folder) == before
    for _ in range(2):
        cli("evaluate", work, flag, "ours")
    assert "ours: is not" in cli("evaluate", work, "--csv" if flag == "--json" else "--json", "ours", code=1).stderr


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "tif", "bmp"])
def test_an_earlier_answer_is_replaced_and_that_is_said_if_it_was_another_inputs(cli, folder, suffix):
    for puzzle, said in (("a", False), ("a", False), ("other/a", True)):
        assert ("another input" in cli("solve", puzzle, "-o", f"out.{suffix}", "--json", "r.json").stderr) == said
    assert np.abs(np.asarray(Image.open(folder / f"out.{suffix}"), int) - joined(PIECES, 2)).mean() < 3
    assert [line["input"] for line in lines(folder / "r.json")] == ["other/a"]


def test_a_picture_that_only_has_our_name_is_stepped_around(cli, folder):
    mine = (folder / "mine.png").rename(folder / "a-solved.png").read_bytes()
    assert "a-solved-2.png" in cli("solve", "a").stdout and (folder / "a-solved.png").read_bytes() == mine


def test_a_failure_replaces_no_answer(cli, folder):
    cli("solve", "a", "b", "--json", "r.json")
    before, earlier = files(folder), lines(folder / "r.json")
    cli("solve", "typo", "--json", "r.json", code=1)
    assert files(folder) == before
    (folder / "a" / "片 [0].png").write_text("broken")
    cli("solve", "a", "b", "--json", "r.json", code=1)
    failed, solved = lines(folder / "r.json")
    assert failed.pop("error") and [failed, solved] == earlier


@pytest.mark.parametrize("work", [{"locked": [[True, False], [False, False]]}, {"locked": None, "confidence": None}])
def test_a_board_arranged_by_hand_is_not_solved_over(cli, folder, work):
    cli("solve", "a", "--json", "r.json")
    (folder / "r.json").write_text(json.dumps(lines(folder / "r.json")[0] | work, indent=1), "utf-16")
    before = files(folder)
    for arguments in (("solve", "a"), ("solve", "typo"), ("serve", "b"), ("serve",)):
        assert "by hand" in cli(*arguments, "--json", "r.json", code=1).stderr
    assert files(folder) == before


@pytest.fixture
def usual_signals():
    before = signal.signal(signal.SIGINT, signal.default_int_handler), signal.signal(signal.SIGTERM, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGINT, before[0])
    assert signal.signal(signal.SIGTERM, before[1]) is signal.SIG_DFL


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(("step", "saved"), [("solve_input", ["a"]), ("save_answer", ["a", "b"])])
def test_a_signal_keeps_what_is_solved(cli, folder, monkeypatch, usual_signals, number, step, saved):
    calls, real = [], getattr(batch, step)

    def signalled(*arguments, **options):
        calls.append(step)
        if len(calls) == 2:
            assert [line["input"] for line in lines(folder / "r.json")] == saved
            os.kill(os.getpid(), number)
        return real(*arguments, **options)

    monkeypatch.setattr(batch, step, signalled)
    cli("solve", "a", "b", "other/a", "--json", "r.json", code=130)
    assert [line["input"] for line in lines(folder / "r.json")] == saved
    assert sorted(path.name for path in folder.glob("*solved*")) == [f"{name}-solved.png" for name in saved]


@pytest.mark.parametrize("how", ["stopped", "interrupted"])
def test_a_rerun_that_is_cut_short_replaces_no_answer(cli, folder, monkeypatch, how):
    def cut_short(model, given, solve_input=batch.solve_input, **options):
        solution = solve_input(model, given, **options)
        if given.name == "a":
            return solution
        if how == "interrupted":
            raise KeyboardInterrupt
        return dataclasses.replace(solution, stopped=True, confidence=0.0)

    cli("solve", "a", "b", "other/a", "--json", "r.json")
    before = files(folder)
    monkeypatch.setattr(batch, "solve_input", cut_short)
    for _ in range(2):
        cli("solve", "a", "b", "other/a", "--json", "r.json", "--mark-doubtful", code=130)
    after = files(folder)
    assert before.items() <= after.items()
    beside = {"b-solved-stopped.png", "b-solved-stopped-2.png", "r-stopped.json", "r-stopped-2.json"}
    assert {path.name for path in after.keys() - before.keys()} == (beside if how == "stopped" else set())


@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError])
def test_a_fault_of_any_type_stops_no_other_puzzle(cli, folder, monkeypatch, error):
    def faulty(model, given, solve_input=batch.solve_input, **options):
        if given.name == "a":
            raise error
        return solve_input(model, given, **options)

    monkeypatch.setattr(batch, "solve_input", faulty)
    assert "1 of 2 puzzles failed" in cli("solve", "a", "b", "--json", "r.json", code=1).stderr
    failed, solved = lines(folder / "r.json")
    assert failed["error"].startswith("a: ") and solved["grid"] == [2, 2] and (folder / "b-solved.png").exists()


@pytest.mark.parametrize(
    "output",
    ["--out=answer.docx", "--out=mine.txt/p.png", "--out=mine.json/p", "--json=mine.txt/r", "--explain=mine.txt"],
)
def test_an_output_that_cannot_be_written_is_refused_before_solving(cli, folder, monkeypatch, output):
    monkeypatch.setattr(batch, "load_model", None)
    before = set(folder.rglob("*"))
    assert ("must end in" if "docx" in output else "cannot write") in cli("solve", "a", output, code=1).stderr
    assert set(folder.rglob("*")) == before


def test_two_writers_of_one_file_both_finish_and_clear_what_a_dead_one_left(tmp_path):
    (tmp_path / ".p.0123abcd.partial").write_text("killed")
    with replacing(tmp_path / "p") as slower:
        slower.write_text("slower")
        write_whole(tmp_path / "p", "quicker")
    assert files(tmp_path) == {tmp_path / "p": b"slower"}


def test_the_answer_is_kept_if_its_picture_cannot_be_saved(cli, folder, monkeypatch):
    monkeypatch.setattr("vlhsa.pipeline.answers.layers.MOST_LAYERS", 1)
    cli("solve", "a", "--out", "p.psd", "--json", "r.json", code=1)
    (line,) = lines(folder / "r.json")
    assert "a PSD holds" in line["error"] and line["grid"] == [2, 2]


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "bmp", "psd"])
def test_a_picture_states_the_resolution_of_its_scans(tmp_path, suffix):
    picture = canvas.Canvas(64, 64, "RGB", [canvas.Layer(0, 0, 64, lambda: PIECES[0])], np.eye(2, 3)[None])
    save_picture(out := tmp_path / f"p.{suffix}", picture, mark_of(tmp_path), 300.0)
    if suffix == "psd":
        stated = PSDImage.open(out).image_resources.get_data(1005)
        assert (stated.horizontal, stated.vertical, stated.horizontal_unit) == (300 << 16, 300 << 16, 1)
    else:
        assert Image.open(out).info["dpi"] == pytest.approx((300, 300), abs=0.01)


@pytest.mark.parametrize(("grid", "channels"), [((4, 5), 3), ((1, 20), 4)])
def test_a_png_is_drawn_in_bands_that_hold_a_fraction_of_it(tmp_path, monkeypatch, grid, channels):
    monkeypatch.setattr(canvas, "LEAST_BAND", 1)
    pieces = np.random.default_rng(0).integers(256, size=(20, 250, 200, channels), dtype=np.uint8)
    board = Board(np.arange(20).reshape(grid), np.zeros(grid, int))
    answer = Answer([Group(board.pieces, np.ones(20), 1, board=board)])
    picture = draw(Fragments("p", range(20), list(pieces), None), answer, Style())
    monkeypatch.setattr(canvas.Canvas, "image", None)
    Image.init()
    tracemalloc.start()
    save_picture(tmp_path / "p.png", picture, mark_of(tmp_path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * pieces.nbytes
    np.testing.assert_array_equal(Image.open(tmp_path / "p.png"), joined(list(pieces), grid[1]))
