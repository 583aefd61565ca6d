"""Reassemble pictures from shuffled fragments whose edges are worn away.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import VlhsaError

if TYPE_CHECKING:
    from .pipeline.ablate import ablate
    from .pipeline.caption import caption
    from .pipeline.evaluate import Evaluation, evaluate
    from .pipeline.export import export
    from .pipeline.extract import extract_features
    from .pipeline.prepare import prepare
    from .pipeline.scramble import scramble
    from .pipeline.solve import Solution, solve
    from .pipeline.train import train

__all__ = [
    "Evaluation",
    "Solution",
    "VlhsaError",
    "ablate",
    "caption",
    "evaluate",
    "export",
    "extract_features",
    "prepare",
    "scramble",
    "solve",
    "train",
]
_MODULES = {"Evaluation": "evaluate", "Solution": "solve", "extract_features": "extract"}


def __getattr__(name: str) -> Any:
    # Imported on first use, because most stages bring in torch.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".pipeline.{_MODULES.get(name, name)}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
