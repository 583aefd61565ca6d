import json

import numpy as np
import pytest
import tiny
from PIL import Image
from scenes import cut, flat, joined, save, shuffled

import vlhsa
from vlhsa.pipeline.assembly.grid.shapes import candidate_grids
from vlhsa.pipeline.demo import photograph
from vlhsa.pipeline.pictures.geometry import MAX_PIECES


@pytest.mark.parametrize(
    ("grid", "size", "gap"),
    [((1, 2), (200, 140), 0), ((3, 4), (96, 96), 8), ((4, 3), (150, 210), 10), ((5, 5), (48, 48), 4)],
)
def test_a_photograph_is_solved_and_its_grid_inferred(grid, size, gap):
    pieces = cut(grid, size, gap)
    mixed, truth = shuffled(pieces)
    for puzzle in (mixed, np.stack(mixed), [Image.fromarray(piece) for piece in mixed], joined(mixed, grid[1])):
        solution = vlhsa.solve(puzzle)
        assert solution.grid == grid and flat(solution.layout) == truth
        assert solution.confidence > 0.5
    np.testing.assert_array_equal(solution.image(), joined(pieces, grid[1]))


def test_fifteen_by_fifteen():
    mixed, truth = shuffled(cut((15, 15), (32, 32), 0, "chelsea.png"))
    assert np.mean(np.equal(flat(vlhsa.solve(joined(mixed, 15)).layout), truth)) > 0.9


def test_pieces_that_differ_by_a_few_pixels_or_have_transparent_margins():
    mixed, truth = shuffled(cut())
    uneven = [piece[index % 3 :, : 96 - index % 4] for index, piece in enumerate(mixed)]
    assert flat(vlhsa.solve(uneven, grid="3x4").layout) == truth
    assert vlhsa.solve(uneven, grid="3x4").image().size == (4 * 96, 3 * 96)
    masked = [np.pad(np.dstack([piece, np.full((96, 96), 255, np.uint8)]), ((9, 9), (9, 9), (0, 0))) for piece in mixed]
    assert flat(vlhsa.solve(masked, grid="3x4").layout) == truth


def test_holes_and_strangers():
    pieces = cut((4, 4))
    holed = vlhsa.solve(pieces[:6] + pieces[7:])
    assert flat(holed.layout) == [*range(6), None, *range(6, 15)] and holed.piece_confidence[1][2] is None
    crowded = vlhsa.solve([cut(name="ihc.png")[5], *pieces], grid=(4, 4))
    assert crowded.unplaced == [0] and flat(crowded.layout) == list(range(1, 17))


def test_the_answer_does_not_depend_on_the_order_given():
    pieces = list(np.random.default_rng(0).integers(256, size=(9, 40, 40, 3), dtype=np.uint8))
    answers = [vlhsa.solve(order, grid="3x3") for order in (pieces, shuffled(pieces)[0])]
    assert answers[0].image() == answers[1].image() and answers[0].piece_confidence == answers[1].piece_confidence


@pytest.mark.parametrize("model", ["bundled", "trained"])
def test_blank_pieces_in_solved_order_stay_at_chance(model, trained_original):
    model = trained_original if model == "trained" else model
    answers = [
        vlhsa.solve([np.full((20, 20), grey, np.uint8)] * 9, grid="3x3", model=model) for grey in range(0, 256, 8)
    ]
    assert np.mean([np.equal(flat(answer.layout), range(9)) for answer in answers]) < 0.2
    if model == "bundled":
        assert max(answer.confidence for answer in answers) < 0.2


def test_only_doubtful_pieces_are_marked():
    sure, blank = vlhsa.solve(cut(), grid="3x4"), vlhsa.solve([np.zeros((40, 40), np.uint8)] * 6, grid="2x3")
    assert sure.image(mark_doubtful=True) == sure.image()
    assert blank.image(mark_doubtful=True).getpixel((0, 0)) == (255, 0, 0)


def test_candidate_grids():
    assert set(candidate_grids(6)) == {(1, 6), (2, 3), (3, 2), (6, 1)}
    assert (5, 5) in candidate_grids(22)


def test_the_command_solves_many_and_finishes_past_a_bad_one(cli, tmp_path):
    mixed, truth = shuffled(cut())
    good, bad = save(tmp_path / "a" / "cut", mixed), save(tmp_path / "b" / "cut", mixed)
    (good / "._junk.png").write_text("litter")
    (bad / "片 [3].png").write_text("broken")
    Image.fromarray(joined(mixed, 4)).save(tmp_path / "cut.jpg", quality=85)
    result = cli("solve", bad, good, "cut.jpg", "--json", "s.jsonl", code=1)
    lines = [json.loads(line) for line in (tmp_path / "s.jsonl").read_text().splitlines()]
    assert [line["input"] for line in lines] == [str(bad), str(good), "cut.jpg"]
    assert (
        "片 [3].png" in lines[0]["error"] and "片 [3].png" in result.stderr and result.stderr.count("chose a 3x4") == 2
    )
    assert flat(lines[1]["layout"]) == [f"片 [{index}].png" for index in truth] and flat(lines[2]["layout"]) == truth
    assert (
        lines[1]["grid"] == [3, 4] and lines[1]["unplaced"] == [] and np.shape(lines[1]["piece_confidence"]) == (3, 4)
    )
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["cut-solved-2.png", "cut-solved-3.png"]


def test_a_pin_is_obeyed_even_against_the_picture(cli, tmp_path):
    cli("solve", save(tmp_path / "p", cut()), "--grid", "3x4", "--pin", "片 [0].png=2,1", "--json", "s.json")
    answer = json.loads((tmp_path / "s.json").read_text())
    assert answer["layout"][2][1] == "片 [0].png" and answer["piece_confidence"][2][1] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["p", "--out", "p/片 [0].png"], "overwritten"),
        (["m.png", "--json", "m.png"], "overwritten"),
        (["p", "--pin", "none.png=0,0"], "no piece none.png"),
        (["p", "--grid", "2x2", "--pin", "片 [0].png=2,0"], "outside the grid"),
        (["p", "--pin", "片 [0].png=top"], "ROW,COL"),
        (["p", "--model", "nowhere"], "nowhere"),
        (["p", "--gap", "-2"], "--gap"),
        (["m.png", "--grid", "1x600"], "too small"),
        (["absent"], "absent"),
    ],
)
def test_bad_input_is_named_and_nothing_is_overwritten(cli, tmp_path, arguments, cause):
    save(tmp_path / "p", cut((2, 2)))
    Image.open(photograph("chelsea.png")).save(tmp_path / "m.png")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.png")}
    assert cause in cli("solve", *arguments, code=1).stderr
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.png")} == before


def test_too_many_pieces_are_refused_before_any_is_read():
    with pytest.raises(vlhsa.VlhsaError, match=f"{MAX_PIECES:,}"):
        vlhsa.solve(["absent.png"] * (MAX_PIECES + 1))


def test_scramble_then_solve(cli, tmp_path):
    Image.open(photograph("astronaut.png")).resize((288, 288)).save(tmp_path / "a.png")
    for out in ("pieces", "mosaic.png"):
        cli("scramble", "a.png", "--grid", "3x3", "--gap", 0, "--out", out)
        cli("solve", out, "--out", "back.png")
        np.testing.assert_array_equal(Image.open(tmp_path / "back.png"), Image.open(tmp_path / "a.png"))
        assert "already exists" in cli("scramble", "a.png", "--out", out, code=1).stderr
    assert not np.array_equal(Image.open(tmp_path / "mosaic.png"), Image.open(tmp_path / "a.png"))


def test_a_full_model_reads_the_caption(cached):
    run, pieces = vlhsa.train(cached, recipe="paper", epochs=1, settings=tiny.PAPER), cut((3, 3))
    answers = [
        vlhsa.solve(pieces, model=run, caption=text).piece_confidence for text in (None, "a red cat", "blue hill")
    ]
    assert answers[0] != answers[1] != answers[2]
    with pytest.raises(vlhsa.VlhsaError, match="only 3x3"):
        vlhsa.solve(cut(), grid="3x4", model=run)


def test_the_bundled_model_needs_only_prepare_and_can_be_fine_tuned(pictures, tmp_path, cached):
    vlhsa.prepare(pictures, tmp_path / "bare", geometry="jpwleg-5")
    joint, hungarian = (
        vlhsa.evaluate(tmp_path / "bare", model="bundled", decoder=name) for name in (None, "hungarian")
    )
    assert (joint.details["decoder"], hungarian.details["decoder"]) == ("joint", "hungarian") and joint.piece > 80
    vlhsa.train(cached, init="bundled", epochs=1)
    assert vlhsa.evaluate(cached).piece > 80
