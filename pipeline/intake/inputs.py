"""From whatever a user hands to `solve` to the ways of reading it."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .files import Pictures
from .fragments import Fragments, rescaled
from .hints import Hints
from .loose import are_all_picture, read_loose
from .mosaics.reader import read_mosaics
from .proposals import Proposal
from .resolution import resized

# What is left of the trust in a reading when a file that may be a piece could not be read.
TRUST_IF_LACKING = 0.4


def propose(pictures: Pictures, hints: Hints) -> Iterator[list[Proposal]]:
    """The quick readers' proposals, and then the slow one's."""
    yield _accounted([*read_mosaics(pictures, hints), *read_loose(pictures, hints)], pictures)
    if (
        are_all_picture(pictures.arrays)
        and hints.allows("grid")
        and not (hints.together or hints.kind or hints.background)
    ):
        return
    # Plain tiles and mosaics are spared the libraries that follow outlines.
    from .photographs.reader import read_photographs

    yield _accounted(read_photographs(pictures, hints), pictures)


def _accounted(proposals: list[Proposal], pictures: Pictures) -> list[Proposal]:
    """With what the files held and stated besides."""
    accounted = []
    for proposal in proposals:
        reading = proposal.fragments if pictures.scales is None else _unscaled(proposal, pictures.scales)
        lacking = pictures.lacks_pieces and len(reading.pieces) < math.prod(reading.grid or [math.inf])
        reading = dataclasses.replace(
            reading,
            remarks=(*pictures.remarks, *reading.remarks),
            left_out=(*pictures.left_out, *reading.left_out),
            trust=reading.trust * (TRUST_IF_LACKING if lacking else 1),
            dpi=pictures.dpi,
        )
        accounted.append(proposal._replace(fragments=reading))
    return accounted


def _unscaled(proposal: Proposal, scales: np.ndarray) -> Fragments:
    """The pieces stay at one scale, but places are told in each file's own pixels."""
    reading = proposal.fragments
    return dataclasses.replace(
        reading,
        to_file=rescaled(reading.matrices(), scales[list(proposal.files)]),
        photographs=[
            resized(one, *(one.shape[1::-1] / scale).round().astype(int))
            for one, scale in zip(reading.photographs, scales)
        ],
        found=[one.scaled(1 / scales[one.photograph]) for one in reading.found],
        left_out=tuple(
            one._replace(found=one.found and one.found.scaled(1 / scales[one.found.photograph]))
            for one in reading.left_out
        ),
    )
