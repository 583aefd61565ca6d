"""Reassemble pictures from shuffled fragments whose edges are worn away.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import VlhsaError

if TYPE_CHECKING:
    from .model.config import Inputs, ModelConfig, Outputs
    from .model.vlhsa import VLHSA
    from .pipeline.ablate import ablate
    from .pipeline.caption import caption
    from .pipeline.evaluate import Evaluation, evaluate
    from .pipeline.export import export
    from .pipeline.extract import extract_features
    from .pipeline.prepare import prepare
    from .pipeline.scoring.examples import Batch
    from .pipeline.scramble import scramble
    from .pipeline.solve import Solution, solve
    from .pipeline.train import train
    from .pipeline.training.dataset import Dataset
    from .pipeline.work.networks import load

__version__ = "0.1.0"
__all__ = [
    "Batch",
    "Dataset",
    "Evaluation",
    "Inputs",
    "ModelConfig",
    "Outputs",
    "Solution",
    "VLHSA",
    "VlhsaError",
    "ablate",
    "caption",
    "evaluate",
    "export",
    "extract_features",
    "load",
    "prepare",
    "scramble",
    "solve",
    "train",
]
# Any other name lies in the module of `pipeline` that bears it.
_MODULES = {
    "VLHSA": "model.vlhsa",
    "Batch": "pipeline.scoring.examples",
    "Dataset": "pipeline.training.dataset",
    "Evaluation": "pipeline.evaluate",
    "Inputs": "model.config",
    "ModelConfig": "model.config",
    "Outputs": "model.config",
    "Solution": "pipeline.solve",
    "extract_features": "pipeline.extract",
    "load": "pipeline.work.networks",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, because most stages bring in torch.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("." + _MODULES.get(name, f"pipeline.{name}"), __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
