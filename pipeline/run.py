"""Every stage in order."""

from typing import Any

from .caption import caption
from .evaluate import Evaluation, check_outputs, evaluate
from .extract import extract_features
from .pictures.tearing.geometries import choose_tearing, refuse_grid_flags
from .prepare import prepare
from .runtime.options import PathLike
from .runtime.progress import log
from .train import train
from .training.plan import plan_training
from .work.folder import Work

CUTTING = ("geometry", "grid", "gap", "jitter", "cuts", "mixed_cuts")
OPTIONS = {
    "prepare": (*CUTTING, "limit", "seed", "channel_order", "center", "rotate"),
    "caption": ("encoders", "captioner", "prompt", "caption_length", "device"),
    "extract": ("encoders", "piece_encoder", "text_encoder", "input_size", "device"),
    "train": ("recipe", "epochs", "init", "settings", "seed", "device"),
    "evaluate": ("center", "json", "report", "device"),
}


def run(source: PathLike, work: PathLike, **options: Any) -> Evaluation:
    """Hand each stage its own options. A recipe that reads no cache skips the two stages that fill it."""
    given = {stage: {name: options[name] for name in names if name in options} for stage, names in OPTIONS.items()}
    # First, so that a mistyped recipe or output does not wait for the long stages.
    check_outputs(Work(work), json=options.get("json"), report=options.get("report"))
    if tearing := choose_tearing(options.get("geometry")):
        from .training.outlines.course import plan_outlines

        unused = given["caption"] | given["extract"] | {"device": None, "report": options.get("report")}
        refuse_grid_flags(f"--geometry {tearing}", **unused)
        recipe = plan_outlines(given["train"], options.get("settings"))
    else:
        _, recipe, _ = plan_training(
            work, **{name: value for name, value in given["train"].items() if name != "device"}
        )
    log.info(prepare(source, work, **given["prepare"]))
    if recipe.text or recipe.features != "none":
        caption(work, **given["caption"])
        extract_features(work, tokens=recipe.features == "tokens", **given["extract"])
    return evaluate(work, model=train(work, **given["train"]), **given["evaluate"])
