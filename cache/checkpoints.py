"""Weights as safetensors, with a JSON note and a checksum inside. Loading them runs no code."""

import hashlib
import json
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from .atomic import write_whole
from .versioned import FORMAT, Damaged, Record, check_format

Weights = dict[str, np.ndarray]


def checksum(weights: Weights) -> str:
    digest = hashlib.sha256()
    for name in sorted(weights):
        digest.update(name.encode() + weights[name].tobytes())
    return digest.hexdigest()[:16]


def write_weights(path: Path, weights: Weights, note: Record) -> None:
    """The note travels inside the file, so that the two are replaced as one."""
    weights = {name: np.require(array, requirements="C") for name, array in weights.items()}
    metadata = json.dumps({**note, "format": FORMAT, "checksum": checksum(weights)})
    write_whole(path, safetensors.numpy.save(weights, {"vlhsa": metadata}))


def read_weights(path: Path, remedy: str) -> tuple[Weights, Record]:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            note = json.loads(file.metadata()["vlhsa"])
            check_format(path, note["format"])
            names = file.keys()
            weights = {name: file.get_tensor(name) for name in names}
        if checksum(weights) != note["checksum"]:
            raise ValueError("its checksum is wrong")
    except (OSError, ValueError, KeyError, TypeError, safetensors.SafetensorError) as error:
        raise Damaged(f"{path}: is damaged or not a vlhsa checkpoint ({error}). {remedy}") from error
    return weights, note
