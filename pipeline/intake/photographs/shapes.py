"""What the shape network is shown of the patches on a ground, and what it makes of them."""

from typing import NamedTuple

import cv2
import numpy as np
import torch

from ....model.shapes import SHAPES, STEPS, ShapeNet
from ...runtime.networks import shared_network
from .ground import log_color
from .matte import WEIGHTS, Matte
from .patches import Patch

# In pixels inside and outside an outline: where its edge is measured, and where what lies on either side.
ACROSS = np.array([-5, -1.5, 1.5, 5])


class Verdict(NamedTuple):
    pieces: np.ndarray  # the chance that each patch is a piece
    sound: float  # the log-odds that pieces lie on this ground
    shapes: dict[str, float]  # the log of each shape's chance


NOTHING = Verdict(np.zeros(0), -20.0, dict.fromkeys(SHAPES, -np.log(len(SHAPES))))


def judge_patches(matte: Matte, patches: list[Patch]) -> Verdict:
    if not patches:
        return NOTHING
    with torch.inference_mode():
        shown = map(torch.from_numpy, describe(matte, patches))
        network = shared_network(ShapeNet, WEIGHTS / "shapes.safetensors")
        pieces, sound, shapes = network(*shown, torch.zeros(len(patches), dtype=torch.long))
    return Verdict(pieces.sigmoid().numpy(), sound.item(), dict(zip(SHAPES, shapes[0].log_softmax(0).tolist())))


def walk(outline: np.ndarray, steps: int = STEPS) -> np.ndarray:
    """Even steps round an outline, as x + iy, without the pixels' staircase."""
    points = np.append(outline, outline[:1], axis=0) @ np.array([1, 1j])
    along = np.append(0, np.cumsum(np.abs(np.diff(points))))
    ring = np.interp(np.arange(4 * steps) * along[-1] / (4 * steps), along, points)
    reach = max(2, round(1.5 * 4 * steps / max(along[-1], 4)))
    return np.convolve(np.tile(ring, 3), np.hanning(2 * reach + 3) / (reach + 1), "same")[4 * steps : 8 * steps : 4]


def describe(matte: Matte, patches: list[Patch]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The signs of each step round each patch, those of the patch, and its share of a say. None tells a colour."""
    height, width = matte.odds.shape
    rings = np.array([walk(one.outline) for one in patches])
    areas, ahead = np.array([one.area for one in patches]), np.roll(rings, -1, 1) - rings + 1e-9
    spots = rings[..., None] + (1j * ahead / np.abs(ahead))[..., None] * ACROSS
    ys, xs = spots.imag.round().astype(int).clip(0, height - 1), spots.real.round().astype(int).clip(0, width - 1)
    odds, colors = (
        np.tanh(matte.odds[ys, xs] / 4),
        log_color(matte.photo[ys, xs].reshape(len(patches), -1, 3)).reshape(*ys.shape, 3),
    )
    near, far = (np.abs(colors[:, :, side] - colors[:, :, -1 - side]).sum(2) for side in (1, 0))
    inland = np.minimum(np.minimum(rings.real, width - 1 - rings.real), np.minimum(rings.imag, height - 1 - rings.imag))
    radii = np.abs(rings - rings.mean(1, keepdims=True))
    steps = [
        3 * np.angle(ahead * np.roll(ahead, 1, 1).conj()).clip(-1, 1),
        2 * (radii / (radii.mean(1, keepdims=True) + 1e-9) - 1),
        2 * (inland < 1.5),
        odds[..., 1] - odds[..., 2] - 1,
        np.log((near + 0.05) / (far + 0.05)).clip(-2, 2),
    ]
    bare = matte.odds < 0
    own = np.array([_own_signs(one, matte.photo[one.box], matte.odds[one.box]) for one in patches])
    sizes, touches = np.log(areas), (inland < 1.5).mean(1)
    alike = np.exp(-np.square(sizes[:, None] - sizes) / 0.2)
    among = [
        (sizes - np.log(bare.size)) / 2 + 2,
        (sizes - np.max(sizes[touches < 0.1], initial=sizes.min())).clip(-9, 3) / 2,
        np.log(alike.sum(1)) / 2,
        alike @ areas / areas.sum(),
        np.sqrt(touches),
        np.log(np.abs(ahead).sum(1) ** 2 / areas + 1) - 3,
    ]
    uneven = np.log(matte.ground._replace(shows=bare[::2, ::2]).unevenness(matte.photo)) / 2 + 2
    unsure = np.log((np.abs(matte.odds[::2, ::2]) < 2).mean() / (np.abs(ahead).sum() / bare.size + 1e-9) + 0.1)
    whole = [
        2 * bare.mean() - 1,
        np.log(len(patches)) / 2 - 1,
        unsure,
        uneven.max(),
        matte.ground.shows.mean() / (bare.mean() + 0.01),
    ]
    signs = np.column_stack([own, *among, np.tile(whole, (len(patches), 1))])
    say = np.sqrt(areas) * np.minimum(1, 50 * areas / areas.max()) ** 0.5
    return np.stack(steps, 1).astype(np.float32), signs.astype(np.float32), (say / say.sum()).astype(np.float32)


def _own_signs(patch: Patch, photo: np.ndarray, odds: np.ndarray) -> list[float]:
    short, long = np.sort(cv2.minAreaRect(patch.outline)[1]) + 1
    enclosed, hull = (
        cv2.contourArea(one) + len(patch.outline) / 2 for one in (patch.outline, cv2.convexHull(patch.outline))
    )
    detail = np.abs(cv2.Laplacian(cv2.transform(log_color(photo), np.full((1, 3), 1 / 3)), cv2.CV_32F))
    inside = patch.depth > min(3, patch.breadth / 4)
    return [
        np.log(long / short),
        4 * enclosed / (long * short) - 3,
        4 * enclosed / hull - 3,
        4 * (patch.area / enclosed - 1),
        np.log(patch.breadth**2 / patch.area),
        np.log(min(patch.breadth, 40)) - 3,
        np.log(detail[inside].mean() + 0.02) / 2 + 1,
        np.tanh(odds[inside] / 4).mean(),
    ]
