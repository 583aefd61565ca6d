"""`export`, and scoring another method's answers to what it wrote."""

import json
import os
import shutil

import numpy as np
import pytest
import tiny
from PIL import Image

import vlhsa
from vlhsa.pipeline.scoring.metrics import Marks
from vlhsa.pipeline.scoring.paired import paired_differences


def exported(pictures, folder, **options):
    """The work folder, and the rows of the exported truth by puzzle."""
    vlhsa.prepare(pictures, folder / "work", **{"grid": "2x3", "gap": 0} | options)
    rows = tiny.read_rows(vlhsa.export(folder / "work", folder / "out") / "truth.csv")
    return folder / "work", {
        name: [row for row in rows if row["puzzle"] == name] for name in (r["puzzle"] for r in rows)
    }


def scored(work, answers, **options):
    tiny.write_rows(path := work.with_name("answers.csv"), [row for rows in answers for row in rows])
    return vlhsa.evaluate(work, predictions=path, **options)


def at(rows, row, column):
    return next(one for one in rows if (one["row"], one["column"]) == (str(row), str(column)))


@pytest.mark.parametrize("rotate", [False, True])
def test_the_truth_puts_the_exported_pieces_back_together(tmp_path, rotate):
    (tmp_path / "in/test").mkdir(parents=True)
    (original := tiny.picture(0, (288, 192))).save(tmp_path / "in/test/one.png")
    work, truth = exported(tmp_path / "in", tmp_path, rotate=rotate)
    ((name, rows),) = truth.items()
    picture = Image.new("RGB", original.size)
    for row in rows:
        piece = Image.open(tmp_path / "out" / name / row["piece"]).rotate(90 * int(row["turn"]))
        picture.paste(piece, (96 * int(row["column"]), 96 * int(row["row"])))
    assert picture.tobytes() == original.tobytes() and any(row["turn"] != "0" for row in rows) == rotate
    assert sorted(path.name for path in (tmp_path / "out" / name).iterdir()) == [row["piece"] for row in rows]
    assert vlhsa.evaluate(work, predictions=tmp_path / "out/truth.csv").perfect == 100


def test_solving_the_export_scores_as_evaluate_does(cli, pictures, tmp_path):
    work, truth = exported(pictures, tmp_path, gap=40)
    cli("solve", *(f"out/{name}" for name in truth), "--grid=2x3", "--gap=40", "--out=solved", "--json=ours.json")
    cli("evaluate", work, "--model=bundled", "--csv=model.csv")
    cli("evaluate", work, "--predictions=ours.json", "--csv=file.csv", "--report=file.html", "--json=file.json")
    layouts = [[(r["truth"], r["predicted"]) for r in tiny.read_rows(f"{name}.csv")] for name in ("model", "file")]
    assert layouts[0] == layouts[1] and "Calibration" in (tmp_path / "file.html").read_text()
    assert json.loads((tmp_path / "file.json").read_text())["invalid"] == {}
    assert "=   +0.0 (" in cli("evaluate", work, "--model=bundled", "--against=ours.json").stdout


def test_wrong_and_omitted_pieces_cost_what_they_should(pictures, tmp_path):
    work, truth = exported(pictures, tmp_path)
    first, second, *rest = truth.values()
    left, right = at(first, 0, 0), at(first, 0, 1)
    left["piece"], right["piece"] = right["piece"], left["piece"]
    second.remove(at(second, 0, 2))
    found = scored(work, [first, second, *rest], report=tmp_path / "r.html")
    assert (found.perfect, found.piece) == (50, 100 * 21 / 24)
    assert (found.horizontal, found.vertical) == pytest.approx((100 * 13 / 16, 100 * 9 / 12))
    assert found.details["errors"]["1-off"] == 25 and found.details["calibration_error"] is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"row": "2"}, "outside the 2x3 grid"),
        ({"row": "-1"}, "outside the 2x3 grid"),
        ({"row": "1"}, "share a cell"),
        ({"column": "left"}, "line "),
        ({"column": "inf"}, "line "),
        ({"piece": "other.png"}, "not one of its pieces"),
        ({"turn": "1"}, "cannot have 1 turns"),
    ],
)
def test_an_invalid_or_missing_answer_is_wrong_and_named(pictures, tmp_path, caplog, change, cause):
    work, truth = exported(pictures, tmp_path, limit=3)
    spoilt, missing, sound = truth
    at(truth[spoilt], 0, 0).update(change)
    found = scored(work, [truth[spoilt], truth[sound]])
    assert [found.perfect, found.piece, found.horizontal, found.vertical] == pytest.approx([100 / 3] * 4)
    assert list(found.details["invalid"]) == [spoilt, missing] and cause in found.details["invalid"][spoilt]
    assert spoilt in caplog.text and missing in caplog.text


def test_a_confidence_is_read_as_spreadsheets_write_it_and_never_spoils_an_answer(pictures, tmp_path, caplog):
    work, truth = exported(pictures, tmp_path, limit=1)
    for written, error in (("0,85", 15), ("85 %", 15), ("n/a", None), ("sure", None)):
        assert "not scored" not in caplog.text
        found = scored(work, [[row | {"confidence": written} for row in rows] for rows in truth.values()])
        assert found.perfect == 100 and found.details["calibration_error"] == pytest.approx(error)
    assert "6 confidences are not from 0 to 1" in caplog.text


def test_an_export_fills_the_working_folder_or_a_linked_one(pictures, tmp_path, monkeypatch):
    work, _ = exported(pictures, tmp_path, limit=1)
    for name in ("here", "there"):
        (tmp_path / name).mkdir()
    (tmp_path / "link").symlink_to("there")
    monkeypatch.chdir(tmp_path / "here")
    for out in (".", "../link"):
        assert sorted(os.listdir(vlhsa.export(work, out))) == sorted(os.listdir(tmp_path / "out"))


def test_a_bad_line_of_json_spoils_only_its_own_puzzle(pictures, tmp_path, caplog):
    work, truth = exported(pictures, tmp_path)
    lines = [
        {"input": f"C:\\out\\{name}\\", "layout": [[at(rows, r, c)["piece"] for c in range(3)] for r in range(2)]}
        for name, rows in truth.items()
    ]
    lines[0] |= {"layout": None, "error": "it ran out of time"}
    lines[1] |= {"layout": 7}
    lines.append(lines[3] | {"input": "stray"})
    (path := tmp_path / "a.json").write_text("\n".join([*map(json.dumps, lines), "[]", '{"input": "cut of']), "utf-16")
    found = vlhsa.evaluate(work, predictions=path)
    assert found.perfect == 50 and "it ran out of time" in found.details["invalid"].values()
    assert all(words in caplog.text for words in ("line 6", "line 7", "such as stray"))


def test_a_fixed_centre_earns_nothing_and_may_not_move(pictures, tmp_path):
    work, truth = exported(pictures, tmp_path, grid="3x3", center="fixed", limit=2)
    first, second = truth.values()
    assert json.loads((tmp_path / "out/export.json").read_text())["fixed_piece"] == at(first, 1, 1)["piece"]
    first.remove(at(first, 1, 1))
    corner, middle = at(second, 0, 0), at(second, 1, 1)
    corner["piece"], middle["piece"] = middle["piece"], corner["piece"]
    found = scored(work, [first, second])
    assert (found.perfect, found.piece) == (50, 50) and "centre is moved" in str(found.details["invalid"])


@pytest.mark.parametrize("whole", [1, 2, 3])
def test_a_turn_of_the_whole_picture_is_forgiven(pictures, tmp_path, whole):
    work, truth = exported(pictures, tmp_path, rotate=True, limit=1)
    (rows,) = truth.values()
    board = np.rot90([[at(rows, r, c) for c in range(3)] for r in range(2)], whole)
    turned = [
        one | {"row": r, "column": c, "turn": (int(one["turn"]) + whole) % 4} for (r, c), one in np.ndenumerate(board)
    ]
    assert scored(work, [turned]).perfect == 100


def test_answers_to_another_deal_are_refused_and_nothing_is_overwritten(cli, pictures, tmp_path):
    work, _ = exported(pictures, tmp_path)
    truth = ["--predictions", "out/truth.csv"]
    assert "already exists" in cli("export", work, "out", code=1).stderr
    assert "would be overwritten" in cli("evaluate", work, *truth, "--csv", "out/truth.csv", code=1).stderr
    assert "takes the place of a model" in cli("evaluate", work, *truth, "--model=bundled", code=1).stderr
    assert "has no answers to these" in cli("evaluate", work, *truth, "--rotate", code=1).stderr
    vlhsa.prepare(pictures, work, grid="2x3", gap=0, seed=1)
    assert "has no answers to these" in cli("evaluate", work, *truth, code=1).stderr


def test_the_paired_interval_is_bonett_and_prices():
    def marks(wins):
        return [Marks(2 - 2 * win, 100.0 * win, 100.0 * win, 100.0 * win, None) for win in wins]

    found = paired_differences(marks([1] * 12 + [0] * 3 + [1] * 33), marks([0] * 12 + [1] * 3 + [1] * 33))
    won, lost = 13 / 50, 4 / 50
    reach = 1.96 * ((won + lost - (won - lost) ** 2) / 50) ** 0.5
    assert found["differences"]["perfect"] == 100 * 9 / 48 and found["differences"]["vertical"] is None
    assert found["difference_intervals"]["perfect"] == pytest.approx(100 * np.add(won - lost, [-reach, reach]))


def test_two_models_are_compared_on_the_same_puzzles(trained):
    found, other = vlhsa.evaluate(trained, against="bundled"), vlhsa.evaluate(trained, model="bundled")
    assert found.details["against"]["differences"]["piece"] == pytest.approx(found.piece - other.piece)


def test_edited_captions_are_counted_and_exported(trained, tmp_path):
    tiny.edit_caption(trained, -1, "=a red cat")
    vlhsa.extract_features(trained)
    assert "; 1 edited" in str(vlhsa.evaluate(trained))
    assert vlhsa.evaluate(trained, captions="none").details["captions_edited"] == 0
    rows = tiny.read_rows(vlhsa.export(trained, tmp_path / "out") / "captions.csv")
    assert [row["edited"] for row in rows] == ["False"] * 3 + ["True"] and rows[-1]["caption"] == "'=a red cat"


def test_attention_is_a_distribution_over_each_captions_words(cli, trained):
    cli("evaluate", trained, "--attention=a.csv", "--csv=rows.csv")
    last = tiny.read_rows("rows.csv")[-1]
    rows = [row for row in tiny.read_rows("a.csv") if row["id"] == last["id"]]
    assert [row["word"] for row in rows if row["slot"] == "0"] == ["", *last["caption"].split(), ""]
    assert [int(row["position"]) for row in rows if row["token"] == "0"] == json.loads(last["truth"])
    np.testing.assert_allclose(np.reshape([float(row["attention"]) for row in rows], (9, -1)).sum(1), 1, atol=0.02)
    assert "no attention" in cli("evaluate", trained, "--model=bundled", "--attention=a.csv", code=1).stderr


def test_evaluate_warns_of_pictures_that_were_trained_on(cli, trained, pictures, tmp_path):
    assert "flatters" not in cli("evaluate", trained).stderr
    source = shutil.copytree(pictures, tmp_path / "in", ignore=shutil.ignore_patterns("*.csv"))
    (source / "train/0.png").rename(source / "test/moved.png")
    for stage in (["prepare", source], ["caption"], ["extract-features"]):
        cli(*stage, trained)
    result = cli("evaluate", trained, "--model=001-fast")
    assert "such as test/moved.png" in result.stderr and "trained on 1 of these pictures" in result.stdout


def test_dir_lists_the_interface():
    assert [name for name in dir(vlhsa) if not name.startswith("_")] == vlhsa.__all__
