"""Epochs as TensorBoard's curves."""

import importlib.util
from pathlib import Path

from ...cache.versioned import Record
from ...errors import VlhsaError


def require_tensorboard() -> None:
    if importlib.util.find_spec("tensorboard") is None:
        raise VlhsaError("--tensorboard needs that package. Run `pip install tensorboard`.")


def log_epochs(run: Path, epochs: list[Record]) -> None:
    """Add those that are not logged yet. Each has a file of its own, so a resumed run shows none twice."""
    from torch.utils.tensorboard import SummaryWriter

    for entry in epochs:
        suffix = f".epoch-{entry['epoch']}"
        if any(run.glob(f"tensorboard/*{suffix}")):
            continue
        scalars = {f"{part}/{name}": value for part in ("train", "val") for name, value in entry.get(part, {}).items()}
        scalars |= {name: entry.get(name) for name in ("learning_rate", "seconds")}
        with SummaryWriter(run / "tensorboard", filename_suffix=suffix) as writer:
            for name, value in scalars.items():
                if value is not None:
                    writer.add_scalar(name, value, entry["epoch"])
