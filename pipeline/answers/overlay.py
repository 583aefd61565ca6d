"""An answer against its reference picture."""

from collections.abc import Sequence

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..assembly.answer import Group, Place
from ..intake.fragments import Fragments
from ..matching.reference.swatches import resized
from ..matching.reference.views import fit_view
from ..pictures.masks import visible
from .canvas import square

# The overlay has the pieces' own resolution, within these longest sides in pixels.
SIDES = (1000, 4000)
# The share of its contrast that the reference keeps.
DIMMED = 0.4
# The grey over which it is drawn.
GREY = 70
# Around each piece's middle, in its shorter side. Gaps between cells are not drawn, so there only middles can agree.
ARMS = 0.05 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
# Another place that a piece may have is ringed in this colour, at this share of its width.
MARKED = (255, 210, 0)
RING = 0.6


def _from_corners(fragments: Fragments, group: Group) -> np.ndarray:
    """From each piece's pixels to the reference's."""
    assert group.in_reference is not None
    matrices, sizes = group.in_reference.copy(), np.array([fragments.pieces[one].shape[1::-1] for one in group.pieces])
    matrices[:, :, 2:] -= matrices[:, :, :2] @ (sizes[..., None] - 1) / 2
    return matrices


def reference_matrix(fragments: Fragments, group: Group, drawn: np.ndarray) -> list[list[float]]:
    """`drawn` are the pieces' poses in the saved picture. It has a third row only if the reference is slanted."""
    sizes = np.array([fragments.pieces[one].shape[1::-1] for one in group.pieces])[:, None]
    points = np.pad((sizes - 1) / 2 + ARMS * sizes.min(2, keepdims=True), ((0, 0), (0, 0), (0, 1)), constant_values=1)
    view = fit_view(*((points @ poses.mT @ [1, 1j]).ravel() for poses in (drawn, _from_corners(fragments, group))))
    return (view[: 3 if view[2, :2].any() else 2].round(10) + 0.0).tolist()


def draw_overlay(fragments: Fragments, group: Group, others: Sequence[Place] = ()) -> Image.Image:
    """The `others` places of a lone piece are ringed and numbered."""
    assert fragments.reference is not None
    matrices, longest = _from_corners(fragments, group), max(fragments.reference.shape[:2])
    scale = float(np.median(np.abs(np.linalg.det(matrices[:, :, :2])))) ** 0.5
    zoom = float(np.clip(longest / scale, *SIDES)) / longest
    grey = cv2.cvtColor(resized(fragments.reference, zoom), cv2.COLOR_RGB2GRAY)
    picture = Image.fromarray(cv2.convertScaleAbs(grey, None, DIMMED, (1 - DIMMED) * GREY)).convert("RGB")
    shrink = min(zoom * scale, 1)
    for index, pose in zip(group.pieces, _zooming(zoom) @ square(matrices) @ _zooming(1 / shrink)):
        piece = resized(np.asarray(Image.fromarray(fragments.pieces[index]).convert("RGBA").convert("RGBa")), shrink)
        reach = np.array([(x, y, 1) for x in (-1, piece.shape[1]) for y in (-1, len(piece))]) @ pose[:2].T
        low, high = np.floor(reach.min(0)).astype(int), np.ceil(reach.max(0)).astype(int)
        pose[:2, 2] -= low
        warped = Image.fromarray(cv2.warpAffine(piece, pose[:2], (high - low).tolist()))
        warped = Image.merge("RGBa", warped.split()).convert("RGBA")
        picture.paste(warped, low.tolist(), warped)
    pen, stroke = ImageDraw.Draw(picture), max(2, max(picture.size) // 300)
    for number, (index, matrix, _) in enumerate(others, 2):
        middle = ((matrix[:, 2] + 0.5) * zoom).tolist()
        radius = zoom * np.hypot(*matrix[:, 0]) * visible(fragments.pieces[index]).sum() ** 0.5 * RING
        pen.circle(middle, radius, outline=MARKED, width=stroke)
        pen.text(middle, str(number), MARKED, ImageFont.load_default(max(radius, 12)), "mm")
    return picture


def _zooming(zoom: float) -> np.ndarray:
    return np.array([[zoom, 0, (zoom - 1) / 2], [0, zoom, (zoom - 1) / 2], [0, 0, 1]])
