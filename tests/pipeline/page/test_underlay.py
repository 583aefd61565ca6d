"""A picture of the whole, dropped on the page."""

import io
import json

import numpy as np
import scenes
import scraps
from PIL import Image
from playwright.sync_api import expect

DROP = """([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  document.getElementById("reference-area").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


def drop(person, picture):
    Image.fromarray(picture).save(file := io.BytesIO(), "JPEG")
    with person.page.expect_response("**/api/reference"):
        person.page.evaluate(DROP, ["lid.jpg", list(file.getvalue())])
    person.wait()


def test_a_reference_orders_what_seams_cannot_and_a_wrong_one_spoils_nothing(start, visit, tmp_path):
    picture = scenes.whole("astronaut.png", 480, 480)
    for index, (row, column) in enumerate(np.ndindex(3, 3)):
        Image.fromarray(picture[160 * row :, 160 * column :][42:118, 42:118]).save(tmp_path / f"{index}.png")
    person = visit(start(tmp_path))
    before = person.board
    assert before["cells"] != list(range(9))
    drop(person, scenes.whole("coffee.png", 300, 300))
    expect(person.page.locator("#error")).to_contain_text("another picture")
    assert person.board == before
    drop(person, picture)
    assert person.board["cells"] == list(range(9)) and person.board["rows"] == 3
    assert np.allclose(person.read("state.puzzle.reference.box"), [0, 0, 3, 3], atol=0.05)
    person.click("Undo")
    assert person.board == before


def test_the_reference_shows_through_where_a_scrap_is_missing(start, visit, tmp_path):
    pieces, truth = scraps.torn()
    for index, piece in enumerate(pieces[1:], 1):
        Image.fromarray(piece).save(tmp_path / f"{index}.png")
    person = visit(start(tmp_path, options={"shape": "free"}))
    drop(person, scenes.whole("astronaut.png", 510, 340))
    angles = [
        np.arctan2(one["matrix"][1][0], one["matrix"][0][0]) for one in json.loads(person.download("record"))["table"]
    ]
    assert np.abs(np.exp(1j * np.array(angles)) - truth[1:, :, 0] @ [1, 1j]).max() < 0.05

    def colors():
        person.wait()
        return np.asarray(Image.open(io.BytesIO(person.page.locator("#board").screenshot())).convert("RGB"), int)

    person.page.wait_for_load_state("networkidle")
    with_it = colors()
    person.page.uncheck("#show-reference")
    assert 0.02 < (np.abs(with_it - colors()).max(2) > 15).mean() < 0.5
