"""Small fitted scores. Each is stored with the weights whose output it reads, or in `SHARED` if it reads none."""

import functools
from pathlib import Path

import numpy as np

from ...cache.checkpoints import read_weights, write_weights
from ...cache.versioned import Record, read_record, write_record
from .runs import BUNDLED, RETRAIN

Fits = dict[str, np.ndarray]
SHARED = BUNDLED / "fits.json"


def fits_of(note: Record, bundled: Path) -> Fits:
    """A run that stores none, being unfinished or of an earlier release, has those of the `bundled` weights."""
    return {
        name: np.array(fit) for name, fit in (note.get("fits") or read_weights(bundled, RETRAIN)[1]["fits"]).items()
    }


def store_fits(weights_path: Path, fits: Fits) -> None:
    weights, note = read_weights(weights_path, RETRAIN)
    write_weights(weights_path, weights, note | {"fits": {name: fit.round(3).tolist() for name, fit in fits.items()}})


@functools.cache
def shared_fit(name: str) -> np.ndarray:
    return np.array(read_record(SHARED, "Install vlhsa again.", (name,))[name])


def store_shared_fit(name: str, fit: np.ndarray) -> None:
    write_record(SHARED, read_record(SHARED, "Restore it from the repository.") | {name: fit.round(2).tolist()})
