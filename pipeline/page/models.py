"""The models that the page may choose."""

from pathlib import Path

from ...errors import VlhsaError
from ..matching.loaded import Model, load_model
from ..runtime.progress import log
from ..work.folder import Work
from ..work.runs import BEST, find_weights, list_runs

OURS = {"bundled": "bundled", "large": "large"}


class Models:
    """That of `--model`, the other runs of its work folder, our two, and any that a saved puzzle was solved with."""

    def __init__(self, given: str, device: str | None) -> None:
        self.device, self.own = device, load_model(given, device)
        folder = find_weights(given).resolve().parent
        runs = list_runs(Work(folder.parents[1])) if folder.parent.name == "runs" else []
        self.given = OURS.get(str(given)) or str(Path(given).resolve())
        others = {run.name: str(run) for run in runs if (run / BEST).exists() and run != folder}
        self.by_name = others | OURS | ({} if self.given in OURS else {folder.name: self.given})

    def name_of(self, model: str) -> str:
        if model not in self.by_name.values():
            self.by_name[model] = model
        return next(name for name, known in self.by_name.items() if known == model)

    def chosen(self, name: str) -> str:
        if name not in self.by_name:
            raise VlhsaError(f"{name}: is not among this server's models.")
        return self.by_name[name]

    def load(self, model: str | None) -> Model:
        if model and model not in OURS and not Path(model).exists():
            log.warning(f"The model {model} is gone, so {self.name_of(self.given)} stands in for it.")
            return self.own
        return load_model(model or "bundled", self.device)
