"""A researcher's own loss terms and alignment levels. They are objects, and a run records only their names."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from torch import Tensor, nn

from ...cache.versioned import Record
from ...errors import VlhsaError
from ...model.config import Outputs
from ...model.loss import TERMS
from ...model.paper.hierarchy import LEVELS, Levels
from ..runtime.options import one_of
from ..scoring.examples import Batch
from .recipe import Recipe

Losses = Mapping[str, Callable[[Outputs, Batch], Tensor]]


@dataclasses.dataclass(frozen=True)
class OwnParts:
    losses: Losses = dataclasses.field(default_factory=dict)
    levels: Levels = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.losses, Mapping) or not all(map(callable, self.losses.values())):
            raise VlhsaError('`losses` maps names to functions, as in {"mine": my_loss}.')
        if not isinstance(self.levels, Mapping) or not all(isinstance(one, nn.Module) for one in self.levels.values()):
            raise VlhsaError('`levels` maps names to torch modules, as in {"token": MyLevel(width)}.')
        for name in self.levels:
            one_of("Each name in `levels`", name, LEVELS)
        for name, loss in self.losses.items():
            if name in TERMS:
                raise VlhsaError(f"The loss {name!r} needs another name, as these are taken: {', '.join(TERMS)}.")
            if isinstance(loss, nn.Module) and any(weight.requires_grad for weight in loss.parameters()):
                raise VlhsaError(f"The loss {name!r} has weights, which would not be trained. Put them in a level.")

    def __bool__(self) -> bool:
        return bool(self.losses or self.levels)

    def record(self) -> Record:
        return {
            "losses": sorted(self.losses),
            "levels": {name: type(one).__name__ for name, one in self.levels.items()},
        }

    def require_places(self, recipe: Recipe) -> None:
        for name in self.levels:
            needed = [f"{name}_alignment"] + ["text"] * (name != "global")
            if not all(getattr(recipe, setting) for setting in needed):
                raise VlhsaError(f"This recipe has no {name} level to replace. Set {' and '.join(needed)} to true.")

    def terms(self, outputs: Outputs, batch: Batch) -> dict[str, Tensor]:
        """Each of the losses, with a value for each puzzle."""
        terms, puzzles = {}, len(batch.positions)
        for name, loss in self.losses.items():
            term = loss(Outputs(*map(_full_precision, outputs)), batch)
            if not isinstance(term, Tensor) or term.shape not in ((), (puzzles,)):
                raise VlhsaError(f"The loss {name!r} must return a tensor of one value, or of one for each puzzle.")
            terms[name] = term.float().expand(puzzles)
        return terms


def _full_precision(value: Any) -> Any:
    return (
        tuple(one.float() for one in value) if isinstance(value, tuple) else value if value is None else value.float()
    )
