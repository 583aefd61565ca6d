"""Boards that a release saved on the open table."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

RELEASED = Path(__file__).parents[2] / "released/format2-outlines"
BOARDS = json.loads((RELEASED / "expected.json").read_text())["boards"]


@pytest.mark.parametrize("puzzle", BOARDS)
def test_it_opens_with_its_decisions_and_each_piece_where_it_lay(start, tmp_path, puzzle):
    with tarfile.open(RELEASED / "work.tar.xz") as archive:
        archive.extractall(tmp_path)
    client = start(tmp_path / puzzle, pins_path=(path := tmp_path / f"{Path(puzzle).stem}-board.json"))
    state = client.state()
    assert BOARDS[puzzle].items() <= state["board"].items()
    records = json.loads(path.read_text()), json.loads(client.post("download/record", state).body)
    before, after = ([entry["matrix"] for entry in record["table"]] for record in records)
    np.testing.assert_allclose(after, before, atol=0.5)
