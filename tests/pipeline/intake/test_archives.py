import io
import zipfile

import numpy as np
import pytest
from PIL import Image

from vlhsa import VlhsaError
from vlhsa.pipeline.answers.pins import indices
from vlhsa.pipeline.intake import archives, files
from vlhsa.pipeline.intake.fragments import Fragments


def png(grey):
    Image.new("L", (8, 8), grey).save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()


def archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as opened:
        for name, data in members.items():
            opened.writestr(name, data)
    return path


def test_pieces_are_read_in_memory_without_the_litter(tmp_path):
    litter = {"__MACOSX/p/._b.png": "x", "p/.a.png": "x", "p/notes.txt": "x", "p/": ""}
    read = files.read_pictures(archive(tmp_path / "p.ZIP", {"p\\b.png": png(2), "../片.PNG": png(1), **litter}))
    assert {name: int(np.max(piece)) for name, piece in zip(read.names, read.arrays)} == {"片.PNG": 1, "b.png": 2}
    assert [path.name for path in tmp_path.iterdir()] == ["p.ZIP"]


def test_equal_names_keep_their_folders(tmp_path):
    path = archive(tmp_path / "p.zip", {"a/1.png": png(1), "b/1.png": png(2)})
    assert files.read_pictures(path).names == ["a/1.png", "b/1.png"]


@pytest.mark.parametrize(
    ("limit", "cause"), [("MAX_UNPACKED", "unpacks"), ("MAX_MEMBERS", "members"), ("MAX_PIECES", "3 pictures")]
)
def test_limits_are_checked_before_anything_is_unpacked(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(files if limit == "MAX_PIECES" else archives, limit, 2)
    with pytest.raises(VlhsaError, match=cause):
        files.read_pictures(archive(tmp_path / "p.zip", dict.fromkeys(["a.png", "b.png", "c.png"], "not a picture")))


def test_bad_archives_are_named(tmp_path):
    good = archive(tmp_path / "p.zip", {"a.png": png(1), "b.png": png(2)}).read_bytes()
    locked = bytearray(good)
    locked[good.index(b"PK\x01\x02") + 8] |= 1
    cases = [(good[:-30], "ZIP archive"), (good[:40] + bytes(9) + good[49:], "ZIP archive"), (locked, "password")]
    cases += [(archive(tmp_path / "q.zip", {"a.png": png(1), "b.png": "x"}).read_bytes(), "p.zip/b.png: is not")]
    cases += [(archive(tmp_path / "q.zip", {"a.txt": "x"}).read_bytes(), "holds 0 pictures")]
    for data, cause in cases:
        (tmp_path / "p.zip").write_bytes(data)
        with pytest.raises(VlhsaError, match=cause):
            files.read_pictures(tmp_path / "p.zip")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("pie\u0300ce 碎片", "utf-8"), ("碎片", "gbk"), ("ピース", "cp932"), ("часть", "cp866"), ("pièce", "cp437")],
)
def test_names_that_do_not_say_their_encoding(tmp_path, name, encoding):
    stored = name.encode(encoding)
    blank = "#" * len(stored)
    path = archive(tmp_path / "p.zip", {f"{blank}1.png": png(1), f"{blank}2.png": png(2)})
    path.write_bytes(path.read_bytes().replace(blank.encode(), stored))
    read = files.read_pictures(path)
    assert read.names == [f"{name}1.png", f"{name}2.png"]
    garbled = stored.decode("cp437") + "2.png"  # as a released answer may name it
    assert list(indices(Fragments("p", read.names, read.arrays, None), [garbled], "pin")) == [1]


def test_a_member_that_cannot_be_read_is_named(tmp_path):
    read = files.read_pictures(archive(tmp_path / "p.zip", {"a.png": png(1), "b.png": png(2), "p/c.xcf": "x"}))
    assert [one.name for one in read.left_out] == ["p/c.xcf"] and read.lacks_pieces
