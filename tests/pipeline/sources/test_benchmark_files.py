import h5py
import numpy as np
import pytest
import tiny

import vlhsa
from vlhsa.pipeline.sources import jpwleg
from vlhsa.pipeline.work.folder import Work

# Slot 5 holds the top-left piece. This is not its own inverse, so reading it backwards fails.
POSITIONS = [1, 2, 3, 6, 4, 0, 7, 8, 5]
ONE_HOT = np.eye(8)[[1, 2, 3, 5, 0, 6, 7, 4]]


def mosaic(positions):
    """Each piece is flat, with its true position in its green channel."""
    side = int(len(positions) ** 0.5)
    colors = np.array([(200, 10 * position, 50) for position in positions]).reshape(side, side, 3)
    return colors.repeat(96, 0).repeat(96, 1)


def write_jpwleg(folder, label=ONE_HOT, picture=None, dtype=np.uint8, count=3, tag="48gap_33"):
    picture = mosaic(POSITIONS) if picture is None else picture
    (folder / "JPLEG").mkdir(parents=True)
    for split, renamed in (("train", "-001"), ("valid", ""), ("test", "")):
        np.save(folder / "JPLEG" / f"{split}_img_{tag}{renamed}.npy", np.stack([picture] * count).astype(dtype))
        np.save(folder / "JPLEG" / f"{split}_label_{tag}.npy", np.stack([label] * count))
    return folder


@pytest.mark.parametrize(
    ("label", "dtype"),
    [
        (ONE_HOT, np.uint8),
        (ONE_HOT.astype(bool), np.float32),
        (ONE_HOT.astype(np.int8), ">i4"),
        (np.array(POSITIONS), np.float64),
        (np.eye(9)[POSITIONS], np.int64),
    ],
)
def test_jpwleg_3_layout(tmp_path, label, dtype):
    assert ONE_HOT[4, 0] == 1
    vlhsa.prepare(write_jpwleg(tmp_path / "in", label, dtype=dtype), tmp_path / "work")
    with Work(tmp_path / "work").puzzles() as puzzles:
        assert puzzles.positions(0).tolist() == [1, 2, 3, 6, 4, 0, 7, 8, 5]
        assert puzzles.pieces(0)[:, 0, 0].tolist() == [[200, 10 * position, 50] for position in POSITIONS]
        assert [entry.split for entry in puzzles.entries] == ["train"] * 3 + ["val"] * 3 + ["test"] * 3


def test_jpwleg_5_skips_the_centre(tmp_path):
    positions = [*range(1, 12), 13, 12, *range(14, 25), 0]
    source = write_jpwleg(tmp_path / "in", np.roll(np.eye(24), 1, axis=1), mosaic(positions), tag="12gap_55")
    vlhsa.prepare(source, tmp_path / "work")
    with Work(tmp_path / "work").puzzles() as puzzles:
        assert puzzles.positions(0).tolist() == positions and puzzles.header["gap"] == 12


def test_a_limit_samples_every_category_block(tmp_path):
    np.lib.format.open_memmap(tmp_path / "test_img_48gap_33.npy", "w+", np.uint8, (2000, 288, 288, 3)).flush()
    np.save(tmp_path / "test_label_48gap_33.npy", np.stack([ONE_HOT] * 2000))
    vlhsa.prepare(tmp_path, tmp_path / "work", limit=20)
    with Work(tmp_path / "work").puzzles() as puzzles:
        assert len(puzzles.entries) == 20 and len({entry.category for entry in puzzles.entries}) == 3
    rows = {"test": [0, 666, 667, 1333, 1334, 1999]}
    read = jpwleg._read(jpwleg._pair_files(list(tmp_path.iterdir())), rows, 3, "rgb")
    assert [one.entry.category for one in read] == ["painting"] * 2 + ["engraving"] * 2 + ["artifact"] * 2


def test_swapped_channels_get_a_warning_and_the_flag_mends_them(cli, tmp_path):
    source = write_jpwleg(tmp_path / "in", picture=mosaic(POSITIONS)[..., ::-1])
    assert "--channel-order bgr" in cli("prepare", source, "work").stderr
    assert "swapped" not in cli("prepare", source, "work", "--channel-order", "bgr").stderr
    with Work(tmp_path / "work").puzzles() as puzzles:
        assert puzzles.pieces(0)[0, 0, 0].tolist() == [200, 10, 50]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: np.save(path, np.array([{"a": 1}] * 3)), "pickled"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "truncated"),
        (lambda path: path.unlink(), "label file is missing"),
        (lambda path: np.save(path, np.stack([ONE_HOT] * 2)), "2 rows"),
        (lambda path: np.save(path, np.zeros((3, 8, 8))), "not one-hot"),
        (lambda path: np.save(path, np.ones((3, 9))), "exactly one piece"),
    ],
)
def test_bad_jpwleg_files(cli, tmp_path, spoil, cause):
    spoil(write_jpwleg(tmp_path / "in") / "JPLEG" / "test_label_48gap_33.npy")
    message = cli("prepare", tmp_path / "in", "work", code=1).stderr
    assert cause in message and "test_" in message
    assert not (tmp_path / "work" / "puzzles.h5").exists()


def test_jpwleg_is_captioned_in_order_and_scored_with_a_fixed_centre(tmp_path, monkeypatch, blip):
    work, seen = tmp_path / "work", []
    vlhsa.prepare(write_jpwleg(tmp_path / "in"), work)
    monkeypatch.setattr(
        "vlhsa.pipeline.encoders.captioner.Captioner.__call__",
        lambda _, batch: seen.extend(batch) or ["x"] * len(batch),
    )
    vlhsa.caption(work, captioner=blip)
    np.testing.assert_array_equal(seen[0], mosaic(range(9)))
    vlhsa.caption(work, origin="scrambled")
    np.testing.assert_array_equal(seen[-1], mosaic(POSITIONS))

    vlhsa.train(work, recipe="paper", epochs=1, settings=tiny.PAPER | {"features": "none", "text": False})
    assert vlhsa.evaluate(work, csv=tmp_path / "fixed.csv", report=tmp_path / "r.html").details["center"] == "fixed"
    assert "Published results on JPwLEG-3" in (tmp_path / "r.html").read_text()
    vlhsa.evaluate(work, center="free", csv=tmp_path / "free.csv")
    fixed, free = (tiny.read_rows(tmp_path / name) for name in ("fixed.csv", "free.csv"))
    assert {row[key].split(", ")[4] for row in fixed for key in ("truth", "predicted")} == {"4"}
    assert {row["truth"].split(", ")[4] for row in free} != {"4"}
    for rows, divisor in ((fixed, 8), (free, 9)):
        assert [float(row["piece"]) for row in rows] == pytest.approx(
            [100 - 100 * int(row["wrong"]) / divisor for row in rows], abs=0.01
        )


def test_the_manuals_way_to_a_jpwleg_row_without_the_bundled_model(cli, tmp_path, blip, bert):
    source, encoders = write_jpwleg(tmp_path / "in"), ["--captioner", blip, "--piece-encoder", blip]
    cli("run", source, "w", "--recipe", "upright", "--epochs", 1)
    flags = ["--cuts", 2, "--init", "w/runs/001-upright", "--epochs", 1, *encoders, "--text-encoder", bert]
    cli("run", source, "w", "--recipe", "best", *flags)
    details = vlhsa.evaluate(tmp_path / "w").details
    assert (details["model"]["name"], details["center"], details["data"]["kind"]) == ("002-best", "fixed", "JPwLEG-3")
    assert (tmp_path / "w" / "cuts" / "tokens-1.h5").exists()


def write_gap(folder, hidden):
    pieces = np.full((9, 128, 128, 4), hidden, np.uint8)
    pieces[..., 3] = 0
    pieces[:, 10:115, 14:120] = np.array([(200, 10 * position, 50, 255) for position in POSITIONS])[:, None, None]
    for split in ("train", "val", "test"):
        (folder / "GAP-3" / split).mkdir(parents=True)
        with h5py.File(folder / "GAP-3" / split / "puzzles.h5", "w") as file:
            file.create_dataset(
                "puzzles",
                data=np.stack([np.roll(pieces, n, 0) for n in range(3)]),
                chunks=(2, 2, 64, 64, 1),
                compression="gzip",
            )
        with h5py.File(folder / "GAP-3" / split / "labels_indices.h5", "w") as file:
            file["labels"] = [np.roll(POSITIONS, n) for n in range(3)]
    return folder


def test_gap_files_are_read_trained_on_and_scored(tmp_path, blip, bert):
    work = tmp_path / "work"
    vlhsa.prepare(write_gap(tmp_path / "black", 0), work)
    vlhsa.prepare(write_gap(tmp_path / "white", 255), tmp_path / "other")
    with Work(work).puzzles() as puzzles, Work(tmp_path / "other").puzzles() as other:
        assert puzzles.positions(0).tolist() == [1, 2, 3, 6, 4, 0, 7, 8, 5]
        assert all((puzzles.pieces(row)[:, 64, 64, 1] == 10 * puzzles.positions(row)).all() for row in range(9))
        assert puzzles.fingerprint == other.fingerprint
    vlhsa.caption(work, captioner=blip)
    vlhsa.extract_features(work, piece_encoder=blip, text_encoder=bert)
    vlhsa.train(work, epochs=1, settings=tiny.FAST)
    details = vlhsa.evaluate(work, report=tmp_path / "r.html").details
    assert (details["puzzles"], details["center"], details["data"]["kind"]) == (3, "free", "GAP-3")


def test_a_damaged_gap_file_is_named(cli, tmp_path):
    path = write_gap(tmp_path / "in", 0) / "GAP-3" / "val" / "puzzles.h5"
    path.write_bytes(path.read_bytes()[:2000])
    assert str(path) in cli("prepare", tmp_path / "in", "work", code=1).stderr
