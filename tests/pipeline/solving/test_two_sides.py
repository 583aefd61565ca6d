"""Scraps that were scanned on both sides."""

import json
from pathlib import Path

import numpy as np
import pypdfium2
import pytest
from PIL import Image
from printing import typed
from scraps import SIDE, torn

import vlhsa
from vlhsa.pipeline.assembly.answer import Join
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.outlines.contacts import contacts_of, touching
from vlhsa.pipeline.matching.outlines.outlines import Layout
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.pictures.tearing.table import lay_out
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.solving.stages import match
from vlhsa.pipeline.solving.two_sides import face_down

SIZE = (3 * SIDE, 2 * SIDE)
FRONT, BACK = typed(1, SIZE), typed(2, SIZE)
DOWN = {1, 4}


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    """The second has the scraps in other places, at other angles, and smaller."""
    fronts, backs = torn(picture=FRONT)[0], [scrap[:, ::-1] for scrap in torn(picture=BACK[:, ::-1])[0]]
    up, down = zip(*(sides[:: -1 if at in DOWN else 1] for at, sides in enumerate(zip(fronts, backs))))
    folder, rng = tmp_path_factory.mktemp("scans"), np.random.default_rng(0)
    Image.fromarray(lay_out(up, rng, (30, 30, 30)).photo).save(folder / "one.png")
    other = Image.fromarray(lay_out([np.rot90(scrap) for scrap in down[::-1]], rng, (30, 30, 30)).photo)
    other.resize((other.width * 9 // 10, other.height * 9 // 10)).save(folder / "other.png")
    return folder / "one.png", folder / "other.png"


def likeness(picture, page):
    return np.corrcoef(*(np.ravel(one.convert("L").resize((60, 40))) for one in (picture, Image.fromarray(page))))[0, 1]


def test_face_down_scraps_are_turned_over_and_the_pdf_has_both_sides(cli, tmp_path, scans):
    cli("solve", scans[0], "--shape", "free", "--backs", scans[1], "--out", "letter.pdf", "--json", "letter.json")
    front, back = (page.render().to_pil() for page in pypdfium2.PdfDocument(tmp_path / "letter.pdf"))
    assert likeness(front, FRONT) > 0.7 and likeness(back, BACK) > 0.7
    record = json.loads((tmp_path / "letter.json").read_text())
    files = [(Path(one["file"]).name, Path(one["back"]["file"]).name) for one in record["found"]]
    assert files == [("other.png", "one.png") if at in DOWN else ("one.png", "other.png") for at in range(6)]
    again = vlhsa.solve(scans[0], backs=[scans[1]], pins=tmp_path / "letter.json")
    assert again.found == record["found"] and again.image().size == pytest.approx(SIZE, rel=0.03)
    with pytest.raises(vlhsa.VlhsaError, match="same --backs"):
        vlhsa.solve(scans[0], pins=tmp_path / "letter.json")


def test_print_speaks_against_a_tear_only_where_it_breaks_off():
    scraps, truth = torn(picture=FRONT)
    odd = int(np.abs(truth @ [150, 150, 1] - (255, 85)).sum(1).argmin())  # It has three neighbours.
    scraps[odd] = torn(picture=np.full_like(FRONT, 255))[0][odd]
    matches = match(load_model("bundled", "cpu"), Puzzle("x", scraps, shape="free"), Stopper())
    turns, _, shifts = ([1, 1j] @ truth[matches.order]).T.copy()
    layout = Layout(np.zeros(6, int), turns, shifts * matches.scale)
    pairs = touching(matches.outlines, layout, 32)[0]
    breaks = matches.ink.breaks(contacts_of(matches.outlines, matches.rivalry, layout, pairs))
    beside = (matches.order[pairs] == odd).any(1)
    assert beside.sum() == 3 and np.median(breaks[beside]) < -5 and breaks[~beside].min() > -1


def test_backs_that_are_not_those_of_the_scraps_are_refused(scans):
    strangers = lay_out(torn(picture=BACK, seed=5)[0], np.random.default_rng(0), (30, 30, 30)).photo
    for backs, said in (([scans[1]] * 2, "1 front scans, but 2"), ([strangers], "backs of only")):
        with pytest.raises(vlhsa.VlhsaError, match=said):
            vlhsa.solve(scans[0], backs=backs, shape="free")


def test_a_sheet_keeps_the_side_that_was_shown_unless_that_is_blank():
    joins = [Join(0, 1, 0.9, True), Join(1, 6, 0.8, True), Join(0, 2, 0.6, True)]  # 6 is the back of 2
    assert face_down(joins, np.array([30, 30, 50, 0, 50, 50, 30, 90])).tolist() == [False, False, True, True]
