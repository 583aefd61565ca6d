"""Chain strips side by side, surest join first, each at its own size and offset."""

import numpy as np

from ...errors import VlhsaError
from ..matching.strips import StripMatches
from .answer import MOST_SURE, Answer, Board, Group, Join, Request

# In deviations of the scores of strangers: the score of having no neighbour, and the log-odds that each one is worth.
ALONE, SLOPE = 1.5, 1.5
# Strangers' scores differ by at least this.
LEAST_SPREAD = 0.5
UNUSED_EACH = 2
Links = dict[int, tuple[int, float]]  # the strip after each, and the chance of that


def chain_strips(matches: StripMatches, request: Request) -> Answer:
    place = np.argsort(matches.order)
    left_over = place[list(request.excluded)]
    if len(left_over) == len(place):
        raise VlhsaError(f"{matches.puzzle.label}: every piece is set aside.")
    odds, offsets = log_odds(matches.scores), matches.offsets.copy()
    odds[left_over] = odds[:, left_over] = -np.inf
    for first, second in place[np.reshape(list(request.apart), (-1, 2)).astype(int)]:
        odds[first, second] = odds[second, first] = -np.inf
    links = _linked(odds, _held(matches, request, offsets))
    taken = {after for after, _ in links.values()} | set(left_over.tolist())
    chains = sorted((_chain(links, head) for head in range(len(place)) if head not in taken), key=len, reverse=True)
    groups = [_group(matches, chain, links, offsets) for chain in chains[:1] + [one for one in chains[1:] if one[1:]]]
    unplaced = np.setdiff1d(matches.order, np.concatenate([group.pieces for group in groups]))
    joins = [(first, second, chance, True) for first, (second, chance) in links.items()]
    chances = against_rivals(odds)
    for first, seconds in enumerate(np.argsort(-chances, axis=1)[:, :UNUSED_EACH].tolist()):
        unused = (one for one in seconds if one != links.get(first, (first,))[0] and chances[first, one] > 0)
        joins += [(first, second, min(float(chances[first, second]), 0.5), False) for second in unused]
    named = [Join(int(matches.order[a]), int(matches.order[b]), chance, used) for a, b, chance, used in joins]
    return Answer(groups, sorted(named, key=lambda join: -join.confidence), unplaced.tolist())


def log_odds(scores: np.ndarray) -> np.ndarray:
    """Against having no neighbour. A strip against itself is one more stranger."""
    usual = np.median(scores)
    odds = SLOPE * ((scores - usual) / max(LEAST_SPREAD, 1.48 * np.median(np.abs(scores - usual))) - ALONE)
    np.fill_diagonal(odds, -np.inf)
    return odds.clip(max=200)


def against_rivals(odds: np.ndarray) -> np.ndarray:
    """The chance of each join, among those that want either of its edges."""
    weights = np.exp(odds)
    rivals = (weights.sum(0) - weights).clip(0) + (weights.sum(1, keepdims=True) - weights).clip(0)
    return weights / (1 + weights + rivals)


def _held(matches: StripMatches, request: Request, offsets: np.ndarray) -> Links:
    """Strips that a person holds side by side stay so. Their `offsets` are set to match."""
    across, place = int(not matches.upright), np.argsort(matches.order).tolist()
    starts = {(body, round(pose[across, 2])): piece for piece, (body, pose) in request.held.items()}
    links = {}
    for (body, start), piece in starts.items():
        if (after := starts.get((body, start + matches.puzzle.pieces[piece].shape[1 - across]))) is not None:
            links[place[piece]] = place[after], 1.0
            offsets[place[piece], place[after]] = round(
                (request.held[after][1] - request.held[piece][1])[1 - across, 2]
            )
    return links


def _linked(odds: np.ndarray, held: Links) -> Links:
    odds, waiting = odds.copy(), list(held.items())
    links: Links = {}
    while True:
        if waiting:
            first, (second, chance) = waiting.pop()
        else:
            contested = against_rivals(odds)
            first, second = divmod(int(contested.argmax()), len(odds))
            if (chance := min(float(contested[first, second]), MOST_SURE)) < 0.5:
                return links
        links[first] = second, chance
        odds[first] = odds[:, second] = -np.inf
        # A chain's end must not meet its own beginning.
        before, head = {after: strip for strip, (after, _) in links.items()}, first
        while head in before:
            head = before[head]
        odds[_chain(links, second)[-1], head] = -np.inf


def _chain(links: Links, head: int) -> list[int]:
    chain = [head]
    while chain[-1] in links:
        chain.append(links[chain[-1]][0])
    return chain


def _group(matches: StripMatches, chain: list[int], links: Links, offsets: np.ndarray) -> Group:
    pieces, across = matches.order[chain], int(not matches.upright)
    poses = np.tile(np.eye(2, 3), (len(chain), 1, 1))
    poses[1:, across, 2] = np.cumsum([matches.puzzle.pieces[piece].shape[1 - across] for piece in pieces[:-1]])
    poses[1:, 1 - across, 2] = np.cumsum(offsets[chain[:-1], chain[1:]])
    chances = np.array([links[strip][1] for strip in chain[:-1]])
    each = np.minimum(np.append(chances, 1), np.append(1, chances)) * (len(chain) > 1)
    cells = pieces.reshape((1, -1) if matches.upright else (-1, 1))
    return Group(pieces, each, float(chances.prod()) * (len(chain) > 1), poses, Board(cells, 0 * cells))
