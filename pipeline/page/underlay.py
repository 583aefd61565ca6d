"""The reference picture, straightened so that the page can lay it beneath the pieces."""

from typing import Any

import cv2
import numpy as np
from PIL import Image

from ..assembly.answer import HOLE, Answer
from ..intake.fragments import Fragments
from ..matching.reference.swatches import resized
from ..matching.reference.views import as_view, fit_view, seen
from ..pictures.warping import warped

LONGEST = 2000
# It is shown no further from the pieces than this many times their own extent.
BEYOND = 8
ARMS = np.array([(1, 0, 1), (0, 1, 1), (-1, 0, 1), (0, -1, 1)])


def underlay_of(fragments: Fragments, answer: Answer) -> dict[str, Any] | None:
    """Its `box` is in cells of a grid's board. On a table it is in the frame in which the pieces have its `poses`."""
    group = next((group for group in answer.groups if group.in_reference is not None), None)
    if fragments.reference is None or not group or group.in_reference is None:
        return None
    sizes, there = np.array([fragments.pieces[one].shape[1::-1] for one in group.pieces]), ARMS @ group.in_reference.mT
    if group.poses is None:
        assert group.board is not None
        turns, poses = (-1j) ** group.board.turns[group.board.cells != HOLE, None], {}
        own = (np.argwhere(group.board.cells != HOLE) @ [1j, 1] + 0.5 + 0.5j)[:, None] + turns * (
            ARMS @ [1, 1j, 0]
        ) / sizes.mean()
    else:
        own = (ARMS + np.pad((sizes - 1) / 2, ((0, 0), (0, 1)))[:, None]) @ group.poses.mT @ [1, 1j]
        poses = {
            str(one): [float(np.arctan2(m[1, 0], m[0, 0])), *m[:, 2].tolist()]
            for one, m in zip(group.pieces, group.poses)
        }
    view, (height, width) = fit_view(own.ravel(), (there @ [1, 1j]).ravel()), fragments.reference.shape[:2]
    reach = BEYOND * (np.abs(own - own.mean()).max() + (sizes.max() if poses else 1))
    rim = seen(np.linalg.inv(view), np.array([0, width, 1j * height, width + 1j * height])) - own.mean()
    rim = np.column_stack([rim.real, rim.imag]).clip(-reach, reach) + (own.real.mean(), own.imag.mean())
    corner, extent = rim.min(0), np.ptp(rim, axis=0)
    step, shrink = extent.max() / min(LONGEST, 2 * max(height, width)), min(1, 2 * LONGEST / max(height, width))
    matrix = as_view(shrink, 0j) @ view @ as_view(step, complex(*corner) + step * (0.5 + 0.5j))
    size, box = np.ceil(extent / step).astype(int).tolist(), [*corner.tolist(), *extent.tolist()]
    return {"box": box, "poses": poses, "shrink": shrink, "matrix": matrix.tolist(), "size": size}


def draw_underlay(reference: np.ndarray, underlay: dict[str, Any]) -> Image.Image:
    source, flags = cv2.cvtColor(resized(reference, underlay["shrink"]), cv2.COLOR_RGB2RGBA), cv2.WARP_INVERSE_MAP
    matrix, size = np.array(underlay["matrix"]), underlay["size"]
    return Image.fromarray(warped(source, matrix, size, flags))
