import io
import json
import threading
import zipfile

import numpy as np
import pytest
import scenes
import typer
from PIL import Image

from vlhsa.cli import app
from vlhsa.pipeline.page.grid import solver
from vlhsa.pipeline.page.jobs import Jobs

FORM = {"grid": "", "rotate": "", "kind": ""}


def by_hand(state):
    """Exchange the first two pieces and lock one of them, and set the last piece aside."""
    board = state["board"]
    first, second, *middle, last = board["cells"]
    sureness = [None, None, *board["sureness"][2:-1], None]
    changes = {"cells": [second, first, *middle, -1], "excluded": [last], "sureness": sureness, "confidence": None}
    return state | {"board": board | changes | {"locked": [True] + [False] * (len(sureness) - 1)}}


def test_serve_takes_every_option_of_solve():
    commands = typer.main.get_command(app).commands
    solve, serve = ({flag for one in commands[name].params for flag in one.opts} for name in ("solve", "serve"))
    assert {flag for flag in solve if flag.startswith("-")} | {"--port", "--no-browser"} <= serve


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.png"], "missing.png: No such file"),
        (["--grid", "wide"], "is not rows by columns"),
        (["--port", "70000"], "--port must be"),
        (["--host", "phone"], "own address on the network"),
        (["--pins", "mosaic.png"], "mosaic.png: is not"),
        (["mosaic.png", "--out", "mosaic.png"], "would be overwritten"),
        (["mosaic.png", "pieces"], "one puzzle at a time"),
    ],
)
def test_a_bad_command_line_is_refused_before_serving(cli, cut, arguments, words):
    cut(2, 2)
    result = cli("serve", "--no-browser", *arguments, code=1)
    assert words in result.stderr and not result.stdout


def test_the_downloaded_board_round_trips_through_solve_and_serve(start, cut, cli, tmp_path):
    puzzle, client = cut(2, 3), start()
    opened = client.open(puzzle.files | {"notes.txt": b"", ".hidden.png": b""}, settings=FORM | {"grid": "2x3"})
    assert opened["board"]["cells"] == puzzle.truth
    state, names = by_hand(opened), list(puzzle.files)
    cells = state["board"]["cells"]

    picture = np.asarray(Image.open(io.BytesIO(client.post("download/picture", state).body)))[..., :3]
    assert np.array_equal(picture[:96], np.hstack(puzzle.pieces[cells[:3]])) and np.ptp(picture[96:192, 192:]) == 0
    assert np.array_equal(picture[-96:, :96], puzzle.pieces[puzzle.truth[-1]])
    (saved := tmp_path / "saved.json").write_bytes(client.post("download/record", state).body)
    record = json.loads(saved.read_text())
    assert sum(record["layout"], []) == [names[piece] for piece in cells[:-1]] + [None]
    assert record["confidence"] is None and record["piece_confidence"][0][1] is None

    cli("solve", puzzle.folder, "--pins", saved, "--json", "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert again["layout"][0][0] == names[cells[0]] and names[puzzle.truth[-1]] in again["unplaced"]

    assert start(puzzle.folder, pins_path=saved).state()["board"] == state["board"]
    assert start().open(puzzle.files | {"saved.json": saved.read_bytes()})["board"] == state["board"]
    # Alone, a board is for the puzzle that is open. An answer of `solve` comes with nothing locked.
    board = client.open({"again.json": (tmp_path / "again.json").read_bytes()})["board"]
    assert board["cells"][0] == cells[0] and not any(board["locked"])


def test_pins_from_the_command_line_start_locked(start, cut, tmp_path):
    (pins := tmp_path / "pins.json").write_text(json.dumps({"layout": [[None, 0], [None, None]]}))
    board = start(cut(2, 2).mosaic, options={"pins": {"1": (1, 0)}}, pins_path=pins).state()["board"]
    assert board["cells"][1:3] == [0, 1] and board["locked"] == [False, True, True, False]


def test_solving_again_keeps_locks_and_does_not_run_the_piece_network(start, cut):
    client, passes = start(), []
    with client.editor.models.own.network.backbone.register_forward_hook(lambda *_: passes.append(1)):
        state = by_hand(client.open(cut(2, 3).files))
        first = len(passes)
        client.post("solve", state)
        board = client.state()["board"]
        offers = json.loads(client.post("offers", state, cell=1).body)
    assert len(passes) == first > 0
    assert board["cells"][0] == state["board"]["cells"][0] and board["locked"] == state["board"]["locked"]
    assert board["excluded"] == state["board"]["excluded"] and board["excluded"][0] not in board["cells"]
    assert offers and not {piece for piece, _, _ in offers} & {*state["board"]["cells"][:2], *board["excluded"]}


def test_errors_are_in_solves_words_and_leave_the_board(start, cut, cli, tmp_path):
    puzzle, client = cut(2, 2), start()
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as packed:
        for name, content in puzzle.files.items():
            packed.writestr(name, content)
    before = client.open({"pieces.zip": archive.getvalue()})
    assert before["puzzle"]["names"] == list(puzzle.files)
    for name in ("broken.png", "broken.zip"):
        (tmp_path / name).write_bytes(b"not that")
        after = client.open({name: b"not that"})
        assert after["error"].startswith(f"{name}: ") and after["error"] in cli("solve", name, code=1).stderr
        assert (after["puzzle"], after["board"]) == (before["puzzle"], before["board"])
    assert client.open(puzzle.files | {"torn.png": b""})["error"].startswith("torn.png: ")
    assert "has no piece 7" in client.open({"other.json": b'{"layout": [[7, null]]}'})["error"]
    client.post("reread", before, settings=FORM | {"grid": "tall"})
    after = client.state()
    assert "not rows by columns" in after["error"] and after["board"] == before["board"]


def test_another_reading_keeps_locks_only_for_the_same_pieces(start, cut):
    client = start(cut(2, 2).mosaic, options={"grid": "2x2"})
    state = by_hand(client.state())
    client.post("board", state)
    client.post("reread", state, settings=FORM | {"grid": "2x2", "rotate": "false"})
    same = client.state()
    assert same["board"]["locked"][0] and same["board"]["cells"][0] == state["board"]["cells"][0]
    client.post("reread", same, settings=FORM | {"grid": "1x4"})
    other = client.state()["board"]
    assert (other["rows"], other["columns"]) == (1, 4) and not any(other["locked"])


def test_a_long_solve_shows_progress_and_can_be_stopped(start, cut, monkeypatch):
    client = start(cut(2, 2).folder)
    state, assemble, begun = client.state(), solver.assemble, threading.Event()

    def endless(model, matches, request, stopper):
        while not stopper.stage("Searching")(0.25):
            begun.set()
            threading.Event().wait(0.01)
        return assemble(model, matches, request, stopper)

    monkeypatch.setattr(solver, "assemble", endless)
    client.post("solve", state)
    assert begun.wait(60) and json.loads(client.send("api/state").body)["job"] == {"stage": "Searching", "share": 0.25}
    assert b"busy" in client.post("solve", state).body
    client.send("api/stop", {})
    stopped = client.state()
    assert stopped["abandoned"] and stopped["board"] == state["board"]


def test_a_stopped_solve_is_saved_beside_an_earlier_answer(cli, start, cut, tmp_path, monkeypatch):
    puzzle, files = cut(2, 2), [tmp_path / "a.json", tmp_path / "a.png"]
    cli("solve", puzzle.folder, "--json", files[0], "--out", files[1])
    before = [file.stat().st_mtime_ns for file in files]
    monkeypatch.setattr(Jobs, "watch", lambda _, stage, share: stage == "Searching")
    client = start(puzzle.folder, json_path=files[0], out=files[1])
    assert client.state()["stopped"]
    client.stop()
    assert [file.stat().st_mtime_ns for file in files] == before and len(list(tmp_path.glob("a-stopped.*"))) == 2


def test_json_and_out_follow_the_first_puzzle_alone(start, cut, tmp_path):
    puzzle, kept = cut(2, 2), tmp_path / "kept.json"
    client = start(puzzle.mosaic, options={"grid": "2x2"}, json_path=kept, out=tmp_path / "out")
    state = by_hand(client.state())
    client.post("board", state)
    assert json.loads(written := kept.read_text())["layout"][0] == state["board"]["cells"][:2]
    client.open(puzzle.files)
    client.stop()
    picture = np.asarray(Image.open(tmp_path / "out/mosaic-solved.png").convert("RGB"))
    assert kept.read_text() == written and np.array_equal(picture[:96, :96], puzzle.pieces[state["board"]["cells"][0]])


def test_a_photograph_of_a_table_gives_a_guide_and_a_board_that_reopens(start, tmp_path):
    photograph = scenes.table(scenes.cut((2, 2), name="coffee.png"), *scenes.spread_out(4, 2, 180))
    Image.fromarray(np.asarray(photograph)).save(path := tmp_path / "table.png")
    client = start()
    state = by_hand(client.open({"table.png": path.read_bytes()}))
    assert state["puzzle"]["found"] and state["puzzle"]["rotate"] and len(state["puzzle"]["names"]) == 4
    state["board"]["turns"][-1] = 0
    guide, (width, height) = Image.open(io.BytesIO(client.post("download/guide", state).body)), Image.open(path).size
    assert guide.format == "JPEG" and guide.width == width and height < guide.height < 1.25 * height
    (saved := tmp_path / "saved.json").write_bytes(client.post("download/record", state).body)
    assert start(path, pins_path=saved).state()["board"] == state["board"]


def test_serving_again_carries_on_from_the_saved_board(start, cut, tmp_path):
    folder, saved = cut(2, 3).folder, tmp_path / "board.json"
    client = start(folder, json_path=saved, explain=tmp_path / "why")
    client.post("board", state := by_hand(client.state()))
    client.stop()
    before = json.loads(saved.read_text())
    assert start(folder, json_path=saved).state()["board"] == state["board"]
    assert json.loads(saved.read_text()) == before | {"options": before["options"] | {"shape": "grid"}}
    assert (tmp_path / "why/5-rate.png").exists()
