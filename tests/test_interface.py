"""The command line and the Python functions say and do the same."""

import inspect
import json
import re

import numpy as np
import pytest
import tiny
import typer
from PIL import Image

import vlhsa
from vlhsa.cli import app
from vlhsa.pipeline.intake.hints import SHAPES
from vlhsa.pipeline.training.recipe import FOLDER

COMMANDS = typer.main.get_command(app).commands
# The manual names these exceptions.
KEYWORDS = {"--set": "settings", "--pin": "pins", "--from": "origin"}


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"serve", "status", "run", "demo"}))
def test_every_flag_is_a_keyword_with_the_same_default(name):
    keywords = inspect.signature(getattr(vlhsa, name.replace("-", "_"))).parameters
    for option in (one for one in COMMANDS[name].params if one.param_type_name == "option"):
        flag = option.opts[0]
        assert keywords[KEYWORDS.get(flag, flag[2:].replace("-", "_"))].default == option.default, flag


def test_trains_keywords_name_the_runs_that_its_flags_made(cli, cached):
    small = ["--recipe=paper", "--epochs=1", "--set=width=8", "--set=depth=1"]
    cli("train", cached, *small, "--lr=0.02", "--batch-size=3", "--seed=5")
    options = {"recipe": "paper", "epochs": 1, "settings": {"width": 8, "depth": 1}}
    runs = vlhsa.train(cached, lr=0.02, batch_size=3, seed=5, seeds=2, **options)
    recipes = [json.loads((run / "run.json").read_text())["recipe"] for run in runs]
    assert runs == sorted(cached.glob("runs/*"))
    assert [(one["learning_rate"], one["batch_size"], one["seed"]) for one in recipes] == [(0.02, 3, 5), (0.02, 3, 6)]


def test_solves_keywords_write_the_files_that_its_flags_do(cli, tmp_path):
    tiles = np.asarray(tiny.picture(0, (128, 128))).reshape(2, 64, 2, 64, 3).swapaxes(1, 2).reshape(4, 64, 64, 3)
    (tmp_path / "tiles").mkdir()
    for index, tile in enumerate(tiles):
        Image.fromarray(tile - tile // 16 * index).save(f"tiles/{index}.png")
    cli("solve", "tiles", "--grid=2x2", "--out=flags", "--json=flags.json", "--even-light")
    solution = vlhsa.solve("tiles", grid="2x2", out="keywords", json="keywords.json", even_light=True)
    for name in ("{}.json", "{}/tiles-solved.png"):
        assert (tmp_path / name.format("flags")).read_bytes() == (tmp_path / name.format("keywords")).read_bytes()
    assert not np.array_equal(Image.open("keywords/tiles-solved.png"), solution.image())
    for output in ({"out": "tiles/0.png"}, {"json": "tiles/0.png"}):
        with pytest.raises(vlhsa.VlhsaError, match="would be overwritten"):
            vlhsa.solve("tiles", **output)


def test_version(cli):
    assert re.fullmatch(rf"vlhsa {re.escape(vlhsa.__version__)}\+[0-9a-f]{{8}}\n", cli("--version").stdout)


def test_help_has_a_whole_line_for_each_command_and_recipe_and_names_each_shape(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for names, command in ((COMMANDS, []), ([path.stem for path in FOLDER.glob("*.toml")], ["train"])):
        told = cli(*command, "--help").stdout
        assert [name for name in names if not re.search(rf"(?m)^ +{name}  +[A-Z][^.\n]+\.$", told)] == []
    shape = re.search(r"(?s)--shape(.*?)\n  --", cli("solve", "--help").stdout)[1]
    assert set(SHAPES) <= set(re.findall(r"\w+", shape))
