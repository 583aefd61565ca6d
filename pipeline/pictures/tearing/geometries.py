"""The names that `--geometry` has for free-form fragments. A work folder calls its own its *tearing*."""

import numpy as np

from ....errors import VlhsaError
from ...runtime.options import one_of
from ..geometry import PRESETS
from .style import CONDITIONS, Style, random_style

WIDE_FAMILY = "fragments"
SHREDDINGS = ("strips", "cross-cut")
TEARINGS = (WIDE_FAMILY, *CONDITIONS, *SHREDDINGS)


def choose_tearing(geometry: str | None, **for_grids: object) -> str | None:
    """None if the geometry is a grid. `for_grids` are the flags that only a grid takes."""
    name = geometry and geometry.lower()
    one_of("--geometry", name or None, [*PRESETS, *TEARINGS])
    if name not in TEARINGS:
        return None
    refuse_grid_flags(f"--geometry {name}", **for_grids)
    return name


def refuse_grid_flags(subject: str, **flags: object) -> None:
    if given := [name for name, value in flags.items() if value is not None and value is not False]:
        raise VlhsaError(f"{subject} is for free-form fragments. Leave out --{given[0].replace('_', '-')}.")


def style_of(tearing: str, rng: np.random.Generator) -> Style:
    return random_style(rng) if tearing == WIDE_FAMILY else CONDITIONS[tearing]
