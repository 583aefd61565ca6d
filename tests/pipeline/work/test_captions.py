import shutil

import numpy as np
import pytest
import tiny
from hypothesis import given
from hypothesis import strategies as st

import vlhsa
from vlhsa.pipeline.encoders.captioner import Captioner
from vlhsa.pipeline.encoders.text import TextEncoder
from vlhsa.pipeline.work.caption_sheet import CaptionSheet
from vlhsa.pipeline.work.spreadsheets import read_table, tidy, write_table

CLEAN = 'id,caption\nid-1,"café, au lait"\nid-2,a dog\n'


def captions(work):
    return [row["caption"] for row in tiny.read_rows(work / "captions.csv")]


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("dog", "dog\0").encode(),
        f"```csv\n{CLEAN}```\n".encode(),
        CLEAN.replace("é", "e\u0301").encode(),
        "sep=;\nID;Caption\nID-1;café, au lait\nid-2;a dog".encode(),
        "caption\tid\na dog\tid-2\ncafé, au lait\tid-1\n".encode("utf-16"),
        'My captions,,\n,,\n id , caption ,\n\nid-1, "café, au lait",\n,,\nid-2,a dog ,\n'.encode(),
    ],
)
def test_a_sheet_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "c.csv").write_bytes(saved)
    sheet = CaptionSheet(tmp_path / "c.csv")
    assert [sheet.text("id-1"), sheet.text("id-2")] == ["café, au lait", "a dog"]


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (b"", "no header row"),
        (b"id,words\n", "no 'caption' column"),
        (b"id,caption\nid-1,a cat, a dog\n", "line 2: has more cells"),
        (b'id,caption\nid-1,"a cat\nid-2,a dog\n', "unmatched quote"),
        (b"id,caption\nid-1,a cat\nid-1,a dog\n", "two different captions"),
        (b"id,caption\n,a cat\n", "no id"),
        (b"id,caption,format\nid-1,a cat,vlhsa-3\n", "format 3"),
        (b"PK\x03\x04" + np.random.default_rng(0).bytes(999), "workbook"),
    ],
)
def test_a_sheet_that_cannot_be_trusted_names_the_cause(tmp_path, saved, cause):
    (tmp_path / "c.csv").write_bytes(saved)
    with pytest.raises(vlhsa.VlhsaError, match=f"c.csv.*{cause}"):
        CaptionSheet(tmp_path / "c.csv")


@pytest.mark.parametrize(
    ("caption", "encoding"), [("un gâteau à la crème", "cp1252"), ("красная кошка", "cp1251"), ("一只红色的猫", "gbk")]
)
def test_a_sheet_in_a_windows_code_page_is_read_and_that_is_said(tmp_path, caplog, caption, encoding):
    (tmp_path / "c.csv").write_text(f"id,caption\nid-1,{caption}\n", encoding)
    assert CaptionSheet(tmp_path / "c.csv").text("id-1") == caption and "is not Unicode" in caplog.text


@given(
    st.one_of(st.text("=+-@'\",;1/ aé", max_size=8), st.text(st.characters(exclude_categories=["Cs", "Cc"]))).map(tidy)
)
def test_any_text_stays_text_and_comes_back(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    write_table(path, ["id", "caption"], [{"id": "id-1", "caption": text}])
    assert not tiny.read_rows(path)[0]["caption"].startswith(("=", "+", "-", "@"))
    assert read_table(path, ["id"])[0].cells["caption"] == text


def test_origins_are_recorded(cached):
    assert [row["origin"] for row in tiny.read_rows(cached / "captions.csv")][:4] == ["solved", "given"] * 2


def test_edits_survive_reruns_other_captioners_and_other_cuts(cached, pictures, tmp_path):
    rows = [row | {"my_notes": "checked"} for row in tiny.read_rows(cached / "captions.csv")]
    rows[0]["caption"], rows[1]["caption"], rows[2]["caption"] = "my edit", "my title", ""
    tiny.write_rows(cached / "captions.csv", rows)
    assert vlhsa.caption(cached) == 1
    assert vlhsa.caption(cached) == 0
    vlhsa.prepare(pictures, cached, limit=1, grid="2x2")
    vlhsa.caption(cached)
    vlhsa.prepare(pictures, cached)
    before = captions(cached)
    vlhsa.caption(cached, captioner=tiny.save_blip(tmp_path / "other", seed=1))
    after = captions(cached)
    assert after[:2] == ["my edit", "my title"] and after[3] == before[3] and after[4] != before[4]
    assert {row["my_notes"] for row in tiny.read_rows(cached / "captions.csv")} == {"checked"}


def test_an_edit_made_while_captioning_runs_is_kept(cached, monkeypatch):
    tiny.edit_caption(cached, 0, "")

    def slow_model(self, batch):
        tiny.edit_caption(cached, 0, "typed meanwhile")
        return ["generated"] * len(batch)

    monkeypatch.setattr(Captioner, "__call__", slow_model)
    vlhsa.caption(cached)
    assert captions(cached)[0] == "typed meanwhile"


def test_a_changed_title_in_the_metadata_reaches_an_unedited_row(cached, pictures, tmp_path):
    folder = shutil.copytree(pictures, tmp_path / "in")
    rows = tiny.read_rows(folder / "metadata.csv")
    rows[1]["caption"] = "=a new title"
    tiny.write_rows(folder / "metadata.csv", rows)
    vlhsa.prepare(folder, cached)
    with pytest.raises(vlhsa.VlhsaError, match="vlhsa caption"):
        vlhsa.extract_features(cached)
    vlhsa.caption(cached)
    assert captions(cached)[1] == "'=a new title"
    assert vars(vlhsa.extract_features(cached)) == {"puzzles": 0, "captions": 1}


def test_editing_one_caption_embeds_that_caption_alone(cached, monkeypatch):
    asked, embed = [], TextEncoder.__call__
    monkeypatch.setattr(TextEncoder, "__call__", lambda self, texts: asked.extend(texts) or embed(self, texts))
    written = (cached / "features.h5").stat().st_mtime_ns
    tiny.edit_caption(cached, 3, "-a blue hill")
    with pytest.raises(vlhsa.VlhsaError, match="text.h5.*1 captions.*vlhsa extract-features"):
        vlhsa.train(cached)
    vlhsa.extract_features(cached)
    assert asked == ["-a blue hill"] and (cached / "features.h5").stat().st_mtime_ns == written


def test_our_captions_follow_the_pixels_and_edits_stay(cli, blip, tmp_path, monkeypatch):
    def name_the_colour(self, batch):
        return ["red" if picture[..., 0].mean() > picture[..., 2].mean() else "blue" for picture in batch]

    monkeypatch.setattr(Captioner, "__call__", name_the_colour)
    (source := tmp_path / "in").mkdir()
    mosaics = np.array([[10, 0, 200], [20, 0, 200], [90, 0, 90]], np.uint8)[:, None, None]
    np.save(source / "test_img_48gap_33.npy", np.tile(mosaics, (1, 288, 288, 1)))
    np.save(source / "test_label_48gap_33.npy", np.tile(np.eye(8), (3, 1, 1)))
    assert "--channel-order bgr" in cli("prepare", source, "w").stderr
    cli("caption", "w", "--captioner", blip)
    tiny.edit_caption(tmp_path / "w", 1, "my own words")
    cli("prepare", source, "w", "--channel-order", "bgr")
    assert "unchanged" in cli("status", "w").stdout
    assert "vlhsa caption w" in cli("extract-features", "w", code=1).stderr
    assert "1 captions made" in cli("caption", "w").stderr
    assert captions(tmp_path / "w") == ["red", "my own words", "blue"]


def test_another_prompt_or_length_remakes_our_captions_and_is_remembered(cached):
    tiny.edit_caption(cached, 0, "my edit")
    plain = captions(cached)
    ours = sum(row["origin"] == "solved" for row in tiny.read_rows(cached / "captions.csv")) - 1
    assert vlhsa.caption(cached, prompt="a red") == ours and captions(cached) != plain
    assert vlhsa.caption(cached) == vlhsa.caption(cached, prompt="a red") == 0
    assert vlhsa.caption(cached, prompt="") == ours and captions(cached) == plain
    assert vlhsa.caption(cached, caption_length=2) == ours and len(captions(cached)[2].split()) <= 2


def test_edits_leave_a_trace(cli, cached):
    assert "edited" not in cli("status", cached).stdout
    tiny.edit_caption(cached, 0, "my edit")
    tiny.edit_caption(cached, 1, "my title")
    assert "given; 2 edited" in cli("status", cached).stdout
