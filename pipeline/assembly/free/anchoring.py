"""Gather the groups that a reference picture shows into one, which lies as the reference does."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from ...matching.outlines.outlines import as_matrices
from ...matching.reference.sightings import Sightings
from ...matching.reference.views import as_view, fit_view, near_views, seen, similarity
from ...pictures.masks import visible
from ..answer import MOST_SURE, Answer, Group, Place, Request
from .cells import board_at, in_order

# Sightings agree within so many widths.
AGREEING = 0.2
# Far apart, they agree within this share of their distance.
DRIFT = 0.15
# Two pieces lie on each other if their middles are within so many widths.
ON_TOP = 0.2
# They may touch within so many.
BESIDE = 2.0
# A group that stands square by its own frame stays so, if the reference is within this many radians of that.
ASKEW = 0.12
# In widths. Joins are more exact than sightings, so a piece may stay this far from its own.
SLACK = 0.04
ARMS = 0.3 * 1j ** np.arange(4)


class Anchor(NamedTuple):
    """Points of a group's frame, and where the reference shows them."""

    group: Group
    own: np.ndarray
    there: np.ndarray
    odds: float
    each: np.ndarray  # each piece's own chance of lying there


def anchored(answer: Answer, pieces: list[np.ndarray], sightings: Sightings, request: Request) -> Answer:
    masks = [visible(piece) for piece in pieces]
    width = float(np.median([mask.sum() for mask in masks])) ** 0.5
    middles = np.array([np.argwhere(mask).mean(0) @ [1j, 1] if mask.any() else 0 for mask in masks])
    loose = [Group(np.array([one]), np.zeros(1), 0.0, np.eye(2, 3)[None]) for one in answer.unplaced]
    tried = [
        group for group in (*answer.groups, *loose) if len(group.pieces) > 1 or group.pieces[0] not in request.excluded
    ]
    anchors = [one for group in tried if (one := _anchor(group, middles, width, sightings))]
    if not anchors:
        return answer
    anchors.sort(key=lambda one: (-len(one.group.pieces), -one.odds))
    view, places, parts = _view(anchors, sightings), np.full(len(pieces), np.nan, complex), []
    lying = np.ones((2, len(pieces)), complex)
    for anchor in anchors:
        members = anchor.group.pieces
        part = _laid(anchor, view, middles[members], np.isin(members, list(request.held)))
        lying[:, members] = turns, shifts = _lying(part)
        there = places.copy()
        there[members] = turns * middles[members] + shifts
        crossing = (one for one in request.apart if (one.first in members) != (one.second in members))
        refused = (
            abs(there[one.first] - there[one.second])
            for one in crossing
            if one.holds(lying[0], lying[1], middles, width)
        )
        on_top = np.abs(there[members, None] - places) < ON_TOP * width
        if not on_top.any() and not any(distance < BESIDE * width for distance in refused):
            places = there
            parts.append(part)
    whole = _gathered(parts, places, anchors[0].group)
    (turns, shifts), sizes = _lying(whole), np.array([complex(*pieces[one].shape[1::-1]) for one in whole.pieces])
    whole = dataclasses.replace(whole, in_reference=near_views(view, turns * (sizes - 1 - 1j) / 2 + shifts, turns))
    rest = [group for group in answer.groups if np.isnan(places[group.pieces[0]]) and len(group.pieces) > 1]
    groups = sorted([whole, *rest], key=lambda group: -len(group.pieces))
    unplaced = np.setdiff1d(np.arange(len(pieces)), np.concatenate([group.pieces for group in groups])).tolist()
    up = 1.0 if groups[0] is whole else answer.up_confidence
    return dataclasses.replace(answer, groups=groups, unplaced=unplaced, up_confidence=up)


def _lying(group: Group) -> tuple[np.ndarray, np.ndarray]:
    assert group.poses is not None
    return group.poses[:, :, 0] @ [1, 1j], group.poses[:, :, 2] @ [1, 1j]


def agreeing(own: np.ndarray, there: np.ndarray, turns: np.ndarray, width: float) -> np.ndarray:
    """For each two pieces of a group, whether the second is sighted where the first one's sighting would put it."""
    steps, seen_steps = own - own[:, None], there - there[:, None]
    return np.abs(seen_steps / turns[:, None] - steps) < AGREEING * width + DRIFT * np.abs(steps)


def other_places(sightings: Sightings, pieces: list[np.ndarray], first: float) -> list[Place]:
    """They share what the chance of the `first` place leaves, and none is likelier than that."""
    middles = np.array([complex(*pieces[one].shape[1::-1]) - 1 - 1j for one in sightings.pieces]) / 2
    matrices = as_matrices(sightings.turns, sightings.turns * middles + sightings.shifts)
    chances = np.minimum((1 - first) * softmax(np.append(sightings.odds, 0)), first)
    return list(map(Place, sightings.pieces.tolist(), matrices, chances.tolist()))


def _anchor(group: Group, middles: np.ndarray, width: float, sightings: Sightings) -> Anchor | None:
    """By the sightings that agree with most others. None if those that disagree outweigh them."""
    members, which = np.intersect1d(group.pieces, sightings.pieces, return_indices=True)[1:]
    if not len(members):
        return None
    found, (turns, shifts) = sightings.pick(which), (values[members, None] for values in _lying(group))
    points = middles[found.pieces, None] + width * ARMS
    own, there = turns * points + shifts, found.turns[:, None] * points + found.shifts[:, None]
    agree = agreeing(own.mean(1), there.mean(1), found.turns / turns[:, 0], width)
    kept = agree[(agree @ found.odds).argmax()]
    if not group.board:
        # Joins across wide gaps bend a group. So sightings also count if they bear each other out, or are the surer.
        kept = kept | ((agree & agree.T).sum(1) > 1) | (expit(found.odds) > group.piece_confidence[members])
    if (odds := float(found.odds @ (2 * kept - 1))) <= 0 and not kept.all():
        return None
    each = np.zeros(len(group.pieces))
    each[members[kept]] = expit(found.odds[kept])
    return Anchor(group, own[kept].ravel(), there[kept].ravel(), odds, each)


def _view(anchors: list[Anchor], sightings: Sightings) -> np.ndarray:
    """From a flat frame that lies as the reference does. Only a large group shows how the reference is slanted."""
    group, own, there, *_ = anchors[0]
    if not group.board and (len(group.pieces) == 1 or 3 * len(own) < sum(len(one.own) for one in anchors)):
        return as_view(sightings.scale, 0j)
    angle = float(np.angle(similarity(own, there)[0]))
    square = round(angle / (np.pi / 2)) * np.pi / 2
    return fit_view(np.exp(1j * (square if group.board or abs(angle - square) < ASKEW else angle)) * own, there)


def _laid(anchor: Anchor, view: np.ndarray, middles: np.ndarray, held: np.ndarray) -> Group:
    """The group in the view's frame, with each piece's chance of lying there. What a person has `held` stays rigid."""
    group, there = anchor.group, seen(np.linalg.inv(view), anchor.there)
    turn, (turns, shifts) = np.exp(1j * np.angle(similarity(anchor.own, there)[0])), _lying(group)
    own, turns = turn * (anchor.own - anchor.own.mean()) + there.mean(), turn * turns
    shifts = turn * (shifts - anchor.own.mean()) + there.mean()
    if not group.board:
        ends = own.reshape(-1, len(ARMS)), there.reshape(-1, len(ARMS))
        turns, shifts = np.where(held, (turns, shifts), _drawn_in(turns, shifts, turns * middles + shifts, *ends))
    poses = as_matrices(turns, shifts)
    sure = min(float(expit(anchor.odds)), MOST_SURE)
    each = np.maximum(anchor.each, sure * group.piece_confidence)
    return Group(group.pieces, each, max(sure * group.confidence, float(each.prod())), poses)


def _drawn_in(
    turns: np.ndarray, shifts: np.ndarray, places: np.ndarray, own: np.ndarray, there: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Errors add up across wide gaps, so each piece follows the nearest sighted one to within SLACK of its sighting."""
    here, target = own.mean(1), there.mean(1)
    angles = np.angle(((own - here[:, None]).conj() * (there - target[:, None])).sum(1))
    misses = np.abs(there - own).mean(1) / np.abs(own[:, 0] - here) * abs(ARMS[0])
    shares, nearest = 1 - SLACK / np.maximum(misses, SLACK), np.abs(places[:, None] - here).argmin(1)
    by = np.exp(1j * shares * angles)[nearest]
    return by * turns, by * (shifts - here[nearest]) + (here + shares * (target - here))[nearest]


def _gathered(parts: list[Group], places: np.ndarray, largest: Group) -> Group:
    """It has a board if the `largest` had one."""
    pieces, each, poses = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("pieces", "piece_confidence", "poses")
    )
    board = None
    if largest.board:
        steps = np.diff(places[largest.board.neighbours()])[:, 0]
        board = board_at(pieces, places[pieces], poses[:, :, 0] @ [1, 1j], steps)
    order = in_order(pieces, board)
    return Group(pieces[order], each[order], math.prod(part.confidence for part in parts), poses[order], board)
