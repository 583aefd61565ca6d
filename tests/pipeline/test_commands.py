import json
import statistics

import children
import pytest
import tiny

import vlhsa
from vlhsa.pipeline.work import folder

SMALL = [f"--set={name}={value}" for name, value in tiny.PAPER.items()]


def imported_by(*arguments):
    result = children.python("-X", "importtime", "-m", "vlhsa", *arguments)
    assert result.returncode == 0, result.stderr[-2000:]
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}


def test_the_stages_run_in_order_and_each_names_the_one_before(cli, pictures, blip, clip, tmp_path):
    assert "vlhsa prepare" in cli("caption", "w", code=1).stderr
    cli("prepare", pictures, "w", "--geometry", "jpwleg-3")
    assert "vlhsa caption w" in cli("extract-features", "w", code=1).stderr
    cli("caption", "w", "--captioner", blip)
    assert "vlhsa extract-features w" in cli("train", "w", code=1).stderr
    cli("extract-features", "w", "--piece-encoder", blip, "--text-encoder", clip)
    assert "vlhsa train w" in cli("evaluate", "w", code=1).stderr
    assert cli("status", "w").stdout.endswith("Next: vlhsa train w\n")
    cli("train", "w", "--epochs", 1, *SMALL)
    assert cli("status", "w").stdout.endswith("Next: vlhsa evaluate w\n")
    table = cli("evaluate", "w", "--center", "free", "--json", "m.json", "--csv", "m.csv").stdout
    scores, rows = json.loads((tmp_path / "m.json").read_text()), tiny.read_rows(tmp_path / "m.csv")
    assert "free centre" in table and scores["puzzles"] == len(rows) == 4
    for name in ("perfect", "piece", "horizontal", "vertical"):
        assert scores[name] == pytest.approx(statistics.mean(float(row[name]) for row in rows), abs=0.01)
        in_a = statistics.mean(float(row[name]) for row in rows if row["category"] == "a")
        assert scores["categories"]["a"][name] == pytest.approx(in_a, abs=0.01)


def test_run_chains_the_stages(cli, pictures, blip, bert, trained_original, tmp_path):
    encoders = ["--captioner", blip, "--piece-encoder", blip, "--text-encoder", bert]
    cli("run", pictures, "w", *encoders, "--epochs", 2, *SMALL)
    assert tiny.contents(tmp_path / "w") == tiny.contents(trained_original)


@pytest.mark.parametrize(
    "words",
    [("solve", "p", "--json", "-o", "d"), ("evaluate", "w", "--report", "--split=val"), ("serve", "-o", "--rotate")],
)
def test_a_forgotten_value_does_not_swallow_the_next_flag(cli, words):
    flag, following = (word for word in words if word.startswith("-"))
    assert f"{flag} needs a value, but the flag {following} comes next" in cli(*words, code=1).stderr


@pytest.mark.parametrize("value", [("--json", "-x.json"), ("--json=-o",)])
def test_a_value_may_begin_with_a_dash(cli, value):
    assert "puzzles.h5" in cli("evaluate", "w", *value, code=1).stderr


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_imports_no_torch(flag):
    imported = imported_by(flag)
    assert "typer" in imported and not imported & {"torch", "numpy"}


def test_training_loads_no_frozen_encoder(cached):
    imported = imported_by("train", cached, "--epochs", 1, *SMALL)
    assert "torch" in imported and not imported & {"transformers", "open_clip"}


def test_solving_loads_no_frozen_encoder(pictures, tmp_path):
    imported = imported_by("solve", pictures / "test/0.png", "--grid", "2x2", "--out", tmp_path)
    assert "torch" in imported and not imported & {"transformers", "open_clip"}


def test_results_never_replace_the_work_folders_files(cli, trained):
    assert "captions.csv" in cli("evaluate", trained, "--csv", trained / "captions.csv", code=1).stderr


def test_seeds_are_averaged(cli, cached):
    table = cli("train", cached, "--recipe", "paper", "--epochs", 1, "--seeds", 2, *SMALL).stdout
    scores = [vlhsa.evaluate(cached, model=name).piece for name in ("001-paper", "002-paper")]
    assert f"{statistics.mean(scores):.1f} ± {statistics.stdev(scores):.1f}" in table.splitlines()[-1]


def test_ablation_tables_and_resuming(trained, monkeypatch):
    options = {"seeds": 2, "epochs": 1, "settings": tiny.PAPER | {"width": 8, "batch_size": 8}}
    folder = vlhsa.ablate(trained, **options)
    rows = {(row["table"], row["row"]): row for row in tiny.read_rows(folder / "ablation.csv")}
    assert len(rows) == 17 and len(list(trained.glob("runs/*"))) == 1 + 2 * 9
    sizes = [int(row["parameters"]) for (table, _), row in rows.items() if table == "encoders"]
    assert sizes[0] < sizes[1] < sizes[2]
    direct = [vlhsa.evaluate(trained, model=name).piece for name in ("002-paper", "011-paper")]
    assert float(rows["encoders", "Mamba"]["piece_mean"]) == pytest.approx(statistics.mean(direct), abs=0.01)
    assert float(rows["encoders", "Mamba"]["piece_std"]) == pytest.approx(statistics.stdev(direct), abs=0.01)
    latex, markdown = (folder / "ablation.tex").read_text(), (folder / "ablation.md").read_text()
    assert latex.count(r"\begin{tabular}") == 5 and r"batch\_size" in latex and "free centre" in markdown
    assert vlhsa.evaluate(trained).details["model"]["name"] == "001-fast"

    monkeypatch.setattr("vlhsa.pipeline.train._fit", None)
    monkeypatch.setattr("vlhsa.pipeline.ablate.evaluate", None)
    assert (vlhsa.ablate(trained, **options) / "ablation.md").read_text() == markdown


def test_test_time_captions_are_what_they_say(trained, tmp_path):
    def read(mode):
        vlhsa.evaluate(trained, captions=mode, csv=tmp_path / "rows.csv")
        return [row["caption"] for row in tiny.read_rows(tmp_path / "rows.csv")]

    cached, other = read("cached"), read("other")
    assert sorted(other) == sorted(cached) and other[1] != cached[1] and other[3] != cached[3]
    assert read("none") == [""] * 4
    solved = read("solved")
    assert solved[::2] == cached[::2] and solved[1::2] != cached[1::2]


def test_test_time_captions_are_kept_only_while_they_apply(trained, tmp_path):
    def stored_after(mode):
        vlhsa.evaluate(trained, captions=mode)
        return set(trained.glob(".parts/trial-captions/*"))

    assert stored_after("solved") < (both := stored_after("scrambled"))
    vlhsa.caption(trained, captioner=tiny.save_blip(tmp_path / "other", seed=1))
    vlhsa.extract_features(trained)
    assert not both & stored_after("solved")


@pytest.mark.parametrize(
    ("on_windows", "printed"),
    [(True, r'vlhsa train C:\work "my runs\a&b"'), (False, r"vlhsa train 'C:\work' 'my runs\a&b'")],
)
def test_a_printed_command_is_quoted_for_the_systems_shell(monkeypatch, on_windows, printed):
    monkeypatch.setattr(folder, "ON_WINDOWS", on_windows)
    assert folder.command("train", r"C:\work", r"my runs\a&b") == printed
