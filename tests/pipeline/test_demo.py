import json

import vlhsa
from vlhsa.pipeline import demo


def test_the_demos_prints_teach_the_bundled_model_something(tmp_path):
    """Without the encoders, which would need a download."""
    demo.write_pictures(tmp_path / "prints")
    vlhsa.prepare(tmp_path / "prints", tmp_path / "work", **demo.CUTTING)
    settings = demo.TRAINING["settings"] | {"features": "none", "text": False}
    run = vlhsa.train(tmp_path / "work", **demo.TRAINING | {"epochs": 3, "settings": settings})
    given, *_, trained = (epoch["val"] for epoch in json.loads((run / "metrics.json").read_text())["epochs"])
    assert trained["loss"] < 0.8 * given["loss"] and trained["piece"] > given["piece"]
