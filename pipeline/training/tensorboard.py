"""Epochs as TensorBoard's curves."""

import importlib.util
import time
from pathlib import Path

from ...cache.versioned import Record
from ...errors import VlhsaError


def require_tensorboard() -> None:
    if importlib.util.find_spec("tensorboard") is None:
        raise VlhsaError("--tensorboard needs that package. Run `pip install tensorboard`.")


def log_epochs(run: Path, epochs: list[Record]) -> None:
    """Add those that are not logged yet. A file's name ends in its last epoch, so a resumed run shows none twice.

    No two files are begun in one second: TensorBoard would read them out of order, and drop the steps that go back.
    """
    from torch.utils.tensorboard import SummaryWriter

    logged = max((int(path.name.rpartition("-")[2]) for path in run.glob("tensorboard/*.epoch-*[0-9]")), default=-1)
    if not (new := [entry for entry in epochs if entry["epoch"] > logged]):
        return
    for path in run.glob(f"tensorboard/*.epoch-{logged}"):
        time.sleep(min(1, max(0, int(path.stat().st_mtime) + 1 - time.time())))
    with SummaryWriter(run / "tensorboard", filename_suffix=f".epoch-{new[-1]['epoch']}") as writer:
        for entry in new:
            parts = ((part, entry.get(part, {})) for part in ("train", "val"))
            scalars = {f"{part}/{name}": value for part, values in parts for name, value in values.items()}
            for name, value in (scalars | {name: entry.get(name) for name in ("learning_rate", "seconds")}).items():
                if value is not None:
                    writer.add_scalar(name, value, entry["epoch"])
