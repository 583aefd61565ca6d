"""Free-form pieces after the first look. Moves are proposed and judged afresh as the groups grow."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import torch

from ....errors import VlhsaError
from ....model.outlines.network import OutlineNetwork
from ....model.outlines.points import Described, Traced, palette_of
from ...runtime.precision import autocast
from ...runtime.stopping import Stopped, Stopper
from ..puzzle import Puzzle
from ..reference.sightings import Sightings
from ..shreds.tears import TornPrint
from .candidates import Candidates, as_candidates, contested
from .contacts import Contacts, surroundings, try_moves
from .continuity import continuity, find_twins
from .die import Die, find_die, interlocking, propose_sides, side_scores
from .judge import SHORTEST, SeamJudge, Verdicts, seam_views
from .outlines import Layout, Moves, Outlines, as_outlines
from .partners import Partners, crowding, find_partners, rivalry_among_all
from .runs import propose
from .sighted import Sighted, agreement, sighted_moves, sighted_outlines
from .traced import trace_puzzle

MOST_PIECES = 2000
# Enlarged by more than this, an outline is smooth enough to be taken for a worn one. So it is first supposed unworn.
BLURRED = 2.0
PIECES_AT_ONCE, CONTACTS_AT_ONCE = 64, 256
# Twins fit equally well. On generated stacks, the second look tells them apart only this share as surely as it claims.
BETWEEN_TWINS = 0.5
# Beyond these log-odds either way, the judge would not change what becomes of a move.
DOUBTFUL = 4.5


@dataclasses.dataclass(frozen=True)
class OutlineMatches:
    """Pieces are known here by their place in `order`, which holds their indices in the puzzle."""

    puzzle: Puzzle
    order: np.ndarray
    scale: float  # of the outlines, over the pieces' pixels
    traced: Traced
    outlines: Outlines
    described: Described
    network: OutlineNetwork
    rivalry: np.ndarray  # among all points, before any is taken
    die: Die | None  # of a jigsaw with a grid. Between single pieces, whole sides replace runs and the second look.
    twins: np.ndarray  # true for each piece that has the outline of another
    ink: TornPrint | None = None  # of paper with writing
    judge: SeamJudge | None = None
    verdicts: Verdicts = Verdicts()  # noqa: RUF009
    sightings: Sightings | None = None  # in a reference picture
    elsewhere: Sightings | None = None  # the next likeliest places of a lone piece
    swayed: bool = True  # the sightings add to the scores, and do not only propose moves
    disputed: bool = False  # firm seams contradict a part of the reference, whose sightings are dropped

    @functools.cached_property
    def sighted(self) -> Sighted | None:
        return sighted_outlines(self.outlines, self.order, self.scale, self.sightings) if self.sightings else None

    @functools.cached_property
    def sideless(self) -> np.ndarray:
        """True for each piece that is matched point by point: any but a die's single ones."""
        return ~np.isin(np.arange(len(self.order)), self.die.pieces if self.die else [])

    @property
    def prior(self) -> float:
        return self.die.prior if self.die else self.network.seams.prior.item() - crowding(self.outlines)

    def worn_by(self, wear: float, report: Callable[[float], bool]) -> "OutlineMatches":
        """Looked at again. Outlines alone say little of how much they have lost, and mean far more if that is known."""
        outlines, described, rivalry = first_look(self.network, self.traced, self.outlines.lengths, wear, report)
        return dataclasses.replace(self, outlines=outlines, described=described, rivalry=rivalry)

    def scores(self, contacts: Contacts) -> np.ndarray:
        """What each contact adds to the log-odds of the move that makes it."""
        by_sides, scores = ~self._either(self.sideless, contacts), np.zeros(len(contacts.lengths))
        scores[~by_sides] = self._second_look(contacts.pick(~by_sides))
        if self.die:
            scores[by_sides] = side_scores(self.die, contacts.pick(by_sides))
            scores[~by_sides] += interlocking(self.outlines, contacts.pick(~by_sides))
        if (twinned := self.twinned(contacts) & (scores > 0)).any():
            scores[twinned] = BETWEEN_TWINS * scores[twinned] + self.continuity(contacts.pick(twinned))
        if len(self.verdicts.odds):
            scores += np.nan_to_num(self.verdicts.on(contacts))
        if self.ink:
            # Unless it must tell twins apart, print that breaks off counts only later, against the other seams.
            scores += self.ink.evidence(contacts).clip(np.where(twinned, -np.inf, 0))
        return (
            scores + agreement(self.sighted, self.outlines.owners, contacts) if self.sighted and self.swayed else scores
        )

    def twinned(self, contacts: Contacts) -> np.ndarray:
        """True for each contact that a twin could make as well."""
        return self._either(self.twins, contacts)

    def _either(self, holds: np.ndarray, contacts: Contacts) -> np.ndarray:
        """For each contact, whether something `holds` of one of its pieces."""
        starts = contacts.lengths.cumsum() - contacts.lengths
        return holds[self.outlines.owners[[contacts.points[starts], contacts.others[starts]]]].any(0)

    def continuity(self, contacts: Contacts) -> np.ndarray:
        return continuity(self.traced.colors.numpy(), self.outlines, contacts)

    @torch.inference_mode()
    def _second_look(self, contacts: Contacts) -> np.ndarray:
        device, ends, scores = self.network.device, np.append(0, np.cumsum(contacts.lengths)), [np.zeros(0)]
        for start in range(0, len(contacts.lengths), CONTACTS_AT_ONCE):
            stop = min(start + CONTACTS_AT_ONCE, len(contacts.lengths))
            parts = contacts.lengths[start:stop], *(values[ends[start] : ends[stop]] for values in contacts[2:])
            with autocast(device):
                found = self.network.seams(self.described, *(torch.from_numpy(part).to(device) for part in parts))
            scores.append(found.cpu().numpy())
        return np.concatenate(scores)

    def views(self, contacts: Contacts) -> np.ndarray:
        return seam_views([self.puzzle.pieces[piece] for piece in self.order], self.scale, self.outlines, contacts)

    def judged(self, contacts: Contacts) -> "OutlineMatches":
        """With the judge's verdicts on these too."""
        new = contacts.pick((contacts.lengths >= SHORTEST) & np.isnan(self.verdicts.on(contacts)))
        if not (self.judge and len(new.moves)):
            return self
        return dataclasses.replace(self, verdicts=self.verdicts.then(new, self.judge(self.views(new))))

    def judged_moves(self, layout: Layout, rivalry: np.ndarray, found: Candidates, most: int) -> "OutlineMatches":
        """The same for the likeliest of the moves that are in doubt."""
        doubtful = found.moves.pick(np.flatnonzero(np.abs(found.odds) < DOUBTFUL)[:most])
        return self.judged(try_moves(self.outlines, rivalry, layout, doubtful)[1])

    def tried(self, layout: Layout, rivalry: np.ndarray, moves: Moves) -> tuple[Moves, np.ndarray, Contacts]:
        """The moves as fitted, and their log-odds. One that overlaps or touches nothing is impossible."""
        moves, contacts = try_moves(
            self.outlines, rivalry, layout, moves.of_smaller_groups(layout.groups, self.outlines.lengths)
        )
        odds = self.prior + np.bincount(contacts.moves, self.scores(contacts), len(moves.first))
        return moves, np.where(np.bincount(contacts.moves, minlength=len(odds)) > 0, odds, -np.inf), contacts

    def partners(self, layout: Layout, is_open: np.ndarray, near: np.ndarray | None = None) -> Partners:
        """Pairs of open points in different groups, of which one is not on a die's side."""
        groups = np.where(self.sideless, layout.groups, -1)
        points, others, rivalry = find_partners(self.outlines, groups, is_open, near=near)
        apart = np.not_equal(*layout.groups[self.outlines.owners[[points, others]]])
        return Partners(points[apart], others[apart], rivalry)

    def candidates(self, layout: Layout, is_open: np.ndarray, each: int) -> tuple[Candidates, np.ndarray]:
        """About `each` for every piece that has open points, and the rivalry among those points."""
        if self.die:
            moves, rivalry = propose_sides(self.die, layout, is_open, each), self.rivalry
            if self.sideless.any():
                moves = moves.then(propose(self.outlines, layout, is_open, self.partners(layout, is_open), each))
        else:
            partners = self.partners(layout, is_open)
            moves, rivalry = propose(self.outlines, layout, is_open, partners, each), partners.rivalry
        if self.sighted:
            moves = moves.then(sighted_moves(self.sighted, layout, is_open, self.outlines.owners))
        return self.ranked(layout, rivalry, moves), rivalry

    def nearby(
        self, layout: Layout, rivalry: np.ndarray, is_open: np.ndarray, near: np.ndarray, each: int, known: Candidates
    ) -> Candidates:
        """The `known` moves, and new ones for the pieces that are marked as `near` a merge."""
        partners = self.partners(layout, is_open, near)._replace(rivalry=rivalry)
        return self.ranked(layout, rivalry, propose(self.outlines, layout, is_open, partners, each * near), known)

    def ranked(self, layout: Layout, rivalry: np.ndarray, moves: Moves, known: Candidates | None = None) -> Candidates:
        """Those of the moves that are possible, each once, among any that are `known` already."""
        moves, odds, contacts = self.tried(layout, rivalry, moves)
        found = as_candidates(moves, odds, contacts, surroundings(self.outlines, layout, moves))
        return contested(self.outlines, layout, found.then(known) if known else found)

    def revised(self, layout: Layout, rivalry: np.ndarray, is_open: np.ndarray, earlier: Candidates) -> Candidates:
        """After some merges. A move is judged again only if it would now meet other pieces."""
        moves = earlier.moves
        has_room = np.array([2 * is_open[claim].sum() >= len(claim) for claim in earlier.claims], bool)
        left = earlier.pick(has_room & (layout.groups[moves.first] != layout.groups[moves.second]))
        same = surroundings(self.outlines, layout, left.moves) == left.surroundings
        return self.ranked(layout, rivalry, left.moves.pick(~same), left.pick(same))


def match_outlines(network: OutlineNetwork, puzzle: Puzzle, stopper: Stopper) -> OutlineMatches:
    if len(puzzle.pieces) > MOST_PIECES:
        raise VlhsaError(
            f"{puzzle.label}: has {len(puzzle.pieces):,} free-form pieces, and the limit is {MOST_PIECES:,}."
        )
    report = stopper.stage("Looking at pieces")
    order, scale, traced, lengths = trace_puzzle(puzzle, lambda done: report(done / 2))
    wear = 0.0 if scale > BLURRED else None
    outlines, described, rivalry = first_look(network, traced, lengths, wear, lambda done: report((1 + done) / 2))
    die = find_die(outlines, described.edges.cpu().numpy(), network.fits["sides"]) if puzzle.shape == "jigsaw" else None
    twins = np.zeros(len(order), bool) if die else find_twins(outlines)
    return OutlineMatches(puzzle, order, scale, traced, outlines, described, network, rivalry, die, twins)


def first_look(
    network: OutlineNetwork, traced: Traced, lengths: np.ndarray, wear: float | None, report: Callable[[float], bool]
) -> tuple[Outlines, Described, np.ndarray]:
    """`lengths` are the pieces', in points. The last result is the rivalry among all points."""
    count, starts, parts = len(traced.lengths), [0, *traced.lengths.cumsum(0).tolist()], []
    palette = palette_of(traced.colors).to(network.device)
    for some in np.array_split(np.arange(count), -(-count // PIECES_AT_ONCE)):
        if report(some[0] / count):
            raise Stopped
        own = traced.lengths[some], *(values[starts[some[0]] : starts[some[-1] + 1]] for values in traced[1:])
        with torch.inference_mode(), autocast(network.device):
            parts.append(network.points(Traced(*(values.to(network.device) for values in own)), wear, palette))
    described = Described(*map(torch.cat, zip(*parts)))
    outlines = as_outlines(traced, described, wear, lengths)
    return outlines, described, rivalry_among_all(outlines)
