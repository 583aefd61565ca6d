"""Stand groups of scraps or shreds so that their lines of text are level and upright."""

import dataclasses

import cv2
import numpy as np
import torch
from scipy.special import softmax

from ...model.ink import DEPTH, FAINT, STEP, InkNetwork
from ..pictures.masks import visible
from ..pictures.paper import PAGE, is_paper, paper_levels, stroke_spacing
from .answer import MOST_SURE, Answer, Group

# The network tells the way up best when strokes lie this many pixels apart.
SPACING = 5.5
# The rim of a piece, in pixels of the page as the network sees it.
RIM = 2.0
# Ink is counted in rows of so many such pixels.
ROW = 3
# Faint writing is made black, unless its darkest ink is fainter than this.
FAINTEST = 0.3
MOST_POINTS, LEAST_POINTS = 20_000, 300
# Ink lies in lines if its rows differ so many times as much at the best angle as at the usual one.
LINED = 4.0
# In degrees. The paper's own edges are the better guide to less than this.
LEAST_TILT = 1.0
# The evidence of a way up counts as that of so many steps at most, since a misjudged script is so throughout.
UP_STEPS = 600
# The log-odds that pieces which all lie one way lie upright.
AS_GIVEN = 3.5


def stand_text(network: InkNetwork, pieces: list[np.ndarray], answer: Answer) -> Answer:
    """A group that shows no lines of text is left as it lies."""
    if not is_paper(pieces):
        return answer
    spacing, area = stroke_spacing(pieces), sum(visible(pieces[piece]).sum() for piece in answer.groups[0].pieces)
    scale = min(1.0, SPACING / spacing if spacing else (PAGE / max(area, 1)) ** 0.5)
    groups, sure = list(answer.groups), answer.up_confidence
    for number, group in enumerate(groups):
        if group.in_reference is None and (tilt := _tilt(_ink(pieces, group, scale))) is not None:
            level = turned_group(group, tilt * (abs(tilt) > LEAST_TILT))
            assert level.poses is not None
            chances = softmax(
                _way_up(network, _ink(pieces, level, scale)) + as_given_odds(level.poses[..., 0] @ [1, 1j])
            )
            groups[number] = turned_group(level, -90 * int(chances.argmax()))
            sure = sure if number else min(float(chances.max()), MOST_SURE)
    return dataclasses.replace(answer, groups=groups, up_confidence=sure)


def as_given_odds(turns: np.ndarray) -> np.ndarray:
    """The log-odds that a group lies at each anticlockwise quarter turn, from how its pieces had to be turned."""
    shares = np.array([(np.abs(turns - (-1j) ** quarter) < 0.3).mean() for quarter in range(4)])
    return AS_GIVEN * shares**4


def turned_group(group: Group, degrees: float) -> Group:
    """Anticlockwise. A board turns by the nearest quarter."""
    turn = cv2.getRotationMatrix2D((0, 0), degrees, 1)[:, :2].round(12)
    board = group.board and group.board.turned(round(degrees / 90))
    place = {piece: at for at, piece in enumerate(group.pieces.tolist())}
    order = [place[piece] for piece in (board or group).pieces.tolist()]
    poses, in_reference = (None if one is None else one[order] for one in (group.poses, group.in_reference))
    poses = None if poses is None else turn @ poses
    return Group(group.pieces[order], group.piece_confidence[order], group.confidence, poses, board, in_reference)


def _ink(pieces: list[np.ndarray], group: Group, scale: float) -> np.ndarray:
    assert group.poses is not None
    own, poses = [pieces[piece] for piece in group.pieces], scale * group.poses
    reach = np.array(
        [pose @ [[0, 0, w, w], [0, h, 0, h], [1] * 4] for pose, (h, w, _) in zip(poses, map(np.shape, own))]
    )
    lows, sizes = reach.min(2).astype(int) - 1, np.ptp(reach, axis=2).astype(int) + 2
    ink = np.zeros(((lows + sizes).max(0) - lows.min(0) + DEPTH)[::-1], np.float32)
    for piece, pose, low, size, (left, top) in zip(own, poses, lows, sizes.tolist(), lows - lows.min(0)):
        grey = cv2.GaussianBlur(cv2.cvtColor(piece[..., :3], cv2.COLOR_RGB2GRAY), (0, 0), 0.3 / scale)
        inner = cv2.erode(
            visible(piece).view(np.uint8), np.ones((round(2 * RIM / scale),) * 2, np.uint8), borderValue=[0]
        )
        drawn = cv2.warpAffine(
            inner * (1 - grey / np.float32(paper_levels(piece)[1])), pose - np.outer(low, [0, 0, 1]), size
        )
        under = ink[top : top + size[1], left : left + size[0]]
        np.maximum(under, drawn, out=under)
    return (ink / np.clip(np.percentile(ink[::2, ::2], 99), FAINTEST, 1)).clip(max=1).astype(np.float32)


def _tilt(ink: np.ndarray) -> float | None:
    """The anticlockwise degrees, of at most 45 either way, that make lines run across or down."""
    points = np.argwhere(ink > 2 * FAINT)
    if len(points) < LEAST_POINTS:
        return None
    points = np.random.default_rng(0).permutation(points)[:MOST_POINTS] @ [1j, 1] + 0.5

    def contrasts(angles: np.ndarray) -> np.ndarray:
        heights = ((points * np.exp(-1j * np.radians(angle))).imag / ROW for angle in angles)
        return np.array([np.square(np.diff(np.bincount((one - one.min()).astype(int)))).sum() for one in heights])

    coarse = contrasts(angles := np.arange(0.05, 180, 1))
    fine = contrasts(near := angles[coarse.argmax()] + np.linspace(-1, 1, 21))
    return (near[fine.argmax()] + 45) % 90 - 45 if fine.max() > LINED * np.median(coarse) else None


@torch.inference_mode()
def _way_up(network: InkNetwork, ink: np.ndarray) -> np.ndarray:
    """It is read both down and across. The reading that crosses the lines is the better one, and alone counts."""
    evidence = []
    for turn in (0, 1):
        seen = torch.from_numpy(np.rot90(ink, turn).copy()).to(network.out.weight.device)
        bands = seen.unfold(1, DEPTH, DEPTH).transpose(0, 1)
        printed = bands.unfold(1, STEP, STEP).amax((2, 3)) > FAINT
        evidence.append(network(bands)[1][printed].roll(-turn, 1).cpu().numpy())
    steps = evidence[int(np.concatenate(evidence).sum(0) @ [-1, 1, -1, 1] > 0)]
    return steps.sum(0) * UP_STEPS / max(len(steps), UP_STEPS)
