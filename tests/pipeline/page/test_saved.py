"""One saved puzzle: it outlasts the server, and undo restores all of it."""

import io
import json
import signal
import subprocess
import sys

import cv2
import numpy as np
import pytest
import scenes
from PIL import Image
from printing import typed
from scraps import torn

from vlhsa.pipeline.page import saved
from vlhsa.pipeline.pictures.tearing.table import lay_out
from vlhsa.pipeline.serve import make_server, serve


def locked(state, cell=0):
    return state | {"board": state["board"] | {"locked": [one == cell for one in range(len(state["board"]["cells"]))]}}


def png(picture):
    Image.fromarray(picture).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def seen(state):
    return state["board"], {name: state["puzzle"][name] for name in ("settings", "reference", "names", "sheet")}


def test_a_pasted_picture_outlasts_a_kill_and_ctrl_c(cut, connect, tmp_path):
    mosaic, line = cut(2, 2).mosaic.read_bytes(), [sys.executable, "-m", "vlhsa", "serve", "--no-browser"]
    for is_first in (True, False):
        with subprocess.Popen(line, cwd=tmp_path, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
            try:
                client = connect(child.stdout.readline().split()[-1])
                if is_first:
                    state = client.after("board", locked(client.open({"image.png": mosaic}, settings={"grid": "2x2"})))
                    continue
                assert "carry on with image.png" in child.stdout.readline()
                assert seen(client.carry_on()) == seen(state) and client.post("download/original", state).body == mosaic
                child.send_signal(signal.SIGINT)
                said = child.communicate(timeout=120)[1]
            finally:
                child.kill()
    assert child.returncode == 0 and "image.png is saved" in said and "Traceback" not in said


def test_every_step_comes_back_after_a_restart_with_its_reading_model_and_reference(start, cut, trained):
    puzzle, model = cut(3, 3), next((trained / "runs").iterdir())
    client = start(puzzle.mosaic, model=str(model), options={"grid": "3x3"})
    states = [client.state()]
    states.append(client.after("reread", states[-1], settings={"model": "bundled", "margin": "3"}))
    states.append(client.after("board", locked(states[-1], 4)))
    states.append(client.give("reference", states[-1], {"lid.png": png(puzzle.picture)}))
    assert [state["puzzle"]["settings"]["model"] for state in states] == [model.name, *["bundled"] * 3]
    assert states[-1]["puzzle"]["reference"] and states[-1]["board"]["locked"][4]
    client.stop()
    puzzle.mosaic.unlink()

    client = start(saved_in=client.saved_in)
    state = client.carry_on()
    for earlier in states[:0:-1]:
        assert seen(state) == seen(earlier)
        state = client.after("undo", state)
    assert state["board"] == states[0]["board"] and state["puzzle"]["settings"]["model"] == str(model.resolve())
    for _ in range(4):
        state = client.after("redo", state)
    assert seen(state) == seen(states[-1]) and client.after("solve", state)["puzzle"]["reference"]


def test_the_same_files_carry_on_and_another_server_gets_a_puzzle_of_its_own(start, cut):
    puzzle = cut(2, 2)
    client = start(puzzle.folder, options={"grid": "2x2"})
    state = client.after("board", locked(client.state()))
    other = start(puzzle.folder, saved_in=client.saved_in)
    assert not any(other.state()["board"]["locked"])
    other.send("api/delete", {"saved": state["recent"][0]["id"]})
    assert "Another `vlhsa serve`" in other.state()["error"]

    client.open({"mosaic.png": puzzle.mosaic.read_bytes()}, settings={"grid": "2x2"})
    assert "broken.png" in client.open({"broken.png": b"123"})["error"]
    again = client.open(puzzle.files, folder="pieces")
    assert seen(again) == seen(state) and [one["label"] for one in again["recent"]][3:] == ["broken.png"]
    client.send("api/delete", {"saved": state["recent"][0]["id"]})
    assert client.state()["puzzle"] is None and len(list(client.saved_in.iterdir())) == 3


def test_old_steps_are_forgotten_and_a_newer_or_damaged_puzzle_is_left_alone(start, cut, monkeypatch):
    monkeypatch.setattr(saved, "MOST_STEPS", 2)
    client = start(folder := cut(2, 2).folder)
    for cell in range(4):
        state = client.after("board", locked(client.state(), cell))
    for _ in range(3):
        state = client.after("undo", state)
    assert state["board"]["locked"][1] and len(list(client.saved_in.glob("*/steps/*"))) == 3
    client.stop()
    (head,) = client.saved_in.glob("*/puzzle.json")
    client = start(saved_in=client.saved_in)
    for text, words in ((json.dumps(json.loads(head.read_text()) | {"format": 99}), "format 99"), ("{", "damaged")):
        head.write_text(text)
        assert words in client.carry_on()["error"]
    assert start(folder, saved_in=client.saved_in).state()["board"] and head.read_text() == "{"


def test_reading_again_keeps_the_way_up(start, cut):
    puzzle = cut(2, 3)
    client = start(puzzle.mosaic, options={"grid": "2x3", "rotate": True})
    sideways = {"rows": 3, "columns": 2, "cells": np.rot90(np.reshape(puzzle.truth, (2, 3))).ravel().tolist()}
    state = client.state()
    state = client.after("board", state | {"board": state["board"] | sideways | {"turns": [1] * 6}})
    board = client.after("reread", state, settings={"rim": "2"})["board"]
    assert sideways.items() <= board.items() and board["turns"] == [1] * 6


def test_backs_are_added_kept_and_downloaded(start):
    front, back, rng = typed(1, (510, 340)), typed(2, (510, 340)), np.random.default_rng(0)
    sides = torn(picture=front)[0], [scrap[:, ::-1] for scrap in torn(picture=back[:, ::-1])[0]]
    one, other = (png(lay_out(side, rng, (30, 30, 30)).photo) for side in sides)
    client = start()
    state = client.give("backs", client.open({"one.png": one}, settings={"shape": "free"}), {"other.png": other})
    client.stop()
    client = start(saved_in=client.saved_in)
    assert seen(client.carry_on()) == seen(state)
    pictures = Image.open(io.BytesIO(client.post("download/back", state).body)), Image.fromarray(back)
    assert np.corrcoef(*(np.ravel(picture.convert("L").resize((60, 40))) for picture in pictures))[0, 1] > 0.6


def test_a_mixed_box_in_subfolders_that_repeat_names_gives_what_solve_gives(start, cli, tmp_path):
    files = {}
    for folder, name, side in (("a", "coffee.png", 2), ("b", "astronaut.png", 3)):
        (tmp_path / "box" / folder).mkdir(parents=True)
        picture = scenes.whole(name, 96 * side, 96 * side)
        for index, (row, column) in enumerate(np.ndindex(side, side)):
            files[f"{folder}/{index}.png"] = png(picture[96 * row :, 96 * column :][:96, :96])
            (tmp_path / "box" / folder / f"{index}.png").write_bytes(files[f"{folder}/{index}.png"])
    cli("solve", "box", "--json", "box.json")
    wanted, client = json.loads((tmp_path / "box.json").read_text()), start()
    assert [group["grid"] for group in wanted["groups"]] == [[3, 3], [2, 2]]

    def layouts(state):
        return [group["layout"] for group in json.loads(client.post("download/record", state).body)["groups"]]

    state = client.open(files, folder="box")
    assert layouts(state) == [group["layout"] for group in wanted["groups"]]
    assert state["board"]["confidence"] == wanted["confidence"]
    cells = list(state["board"]["cells"])
    cells[4], cells[5] = cells[5], cells[4]
    mended = client.after("solve", locked(state | {"board": state["board"] | {"cells": cells}}, 10))
    assert layouts(mended) == layouts(state) and mended["board"]["locked"][10]
    assert client.open({"board.json": client.post("download/record", mended).body})["board"] == mended["board"]


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere 127.0.0.2 may not be a loopback address.")
def test_another_host_is_told_with_a_code_of_the_address_and_a_warning(tmp_path, monkeypatch):
    server, said = make_server([], "bundled", "cpu", {}, {}, host="127.0.0.2", saved_in=tmp_path), []
    monkeypatch.setattr(server, "run_until_stopped", server.listener.close)
    serve(server, False, said.append)
    lines = [line for line in said[0].splitlines() if "█" in line or "▀" in line]
    light = np.array([[mark in half for mark in line] for line in lines for half in ("█▀", "█▄")])
    assert cv2.QRCodeDetector().detectAndDecode(np.kron(light, np.full((6, 6), 255, np.uint8)))[0] == server.address
    assert "others on that network can read" in said[0]
