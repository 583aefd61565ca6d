"""Readers propose, and the solver chooses: the few likeliest readings get a quick solve, and the best one is kept."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import VlhsaError
from ..assembly.answer import Answer
from ..intake.fragments import Fragments
from ..intake.proposals import Proposal
from ..runtime.stopping import Stopped, Stopper
from .score import UNREAD, chances, signs_of
from .trials import Trial, surest_joins, trial_signs

STAGE = "Trying readings"
# Another reader is asked if it may find the right reading with this chance. Drawn cases that needed one had more.
WORTH_ASKING = 0.045
# A board with this chance needs no trial, which would take about as long as its solve.
SURE_BOARD = 0.9
# A reading is tried if its chance is above this.
WORTH_TRYING = 0.02
MOST_TRIED = 4
# With more pieces, what was seen of them is sure enough, and a trial would take long.
MOST_PIECES = 400
# No other is tried once outlines that were this likely have joined this share of their pieces. A grid's joins say less.
SOLVED = 0.9
# What an answer with errors is worth, beside the 1 that it gains by having none.
UNSOLVED_WORTH = 0.2
# A piece is said to fit if it has a join of this confidence.
FITS = 0.7


class Candidate(NamedTuple):
    proposal: Proposal
    prior: float  # its chance from what was seen alone
    chance: float
    trial: Trial | None = None

    @property
    def fragments(self) -> Fragments:
        return self.proposal.fragments

    @property
    def line(self) -> str:
        tried = f", and a trial joined {self.trial.joined:.0%} of its pieces" if self.trial else ""
        seen = f"{self.fragments.description}: {self.fragments.summary()}. {self.prior:.1%} by its looks{tried}"
        return f"{self.chance:.1%}  {seen}. {self.proposal.flags}"


def gather(readers: Iterable[list[Proposal]]) -> list[Candidate]:
    """Likeliest first. A further reader is asked only while the proposals leave room for doubt."""
    proposals: list[Proposal] = []
    for found in readers:
        proposals += found
        if chances([UNREAD, *map(signs_of, proposals)], "glanced at")[0] < WORTH_ASKING:
            break
    if any(one.plainly_pieces for one in proposals):
        proposals = [one for one in proposals if not one.fragments.is_intact]
    priors = chances(list(map(signs_of, proposals)), "seen").tolist() if proposals else []
    return sorted(map(Candidate, proposals, priors, priors), key=lambda one: -one.prior)


def choose(candidates: list[Candidate], solve: Callable[[Fragments], Trial], stopper: Stopper) -> list[Candidate]:
    """Best first, with the chances that their trials give them."""
    likely = [
        one for one in candidates[:MOST_TRIED] if one.prior > WORTH_TRYING and len(one.fragments.pieces) <= MOST_PIECES
    ]
    if len(likely) < 2 or likely[0] is not candidates[0]:
        return candidates
    if likely[0].fragments.tiling.surround and likely[0].prior > SURE_BOARD:
        return candidates
    tried, report = [], stopper.stage(STAGE)
    for done, candidate in enumerate(likely):
        if report(done / len(likely)):
            raise Stopped
        try:
            trial = (
                None
                if candidate.fragments.is_intact or not candidate.fragments.pieces[1:]
                else solve(candidate.fragments)
            )
        except Stopped:
            raise
        except VlhsaError:
            continue  # The model cannot take this reading. If it takes none, the solve itself says why.
        tried.append(candidate._replace(trial=trial))
        if not done and trial and min(trial.joined, candidate.prior) > SOLVED and not candidate.fragments.on_grid:
            break
    if not tried:
        return candidates
    signs = [signs_of(one.proposal, one.trial and trial_signs(one.fragments, one.trial)) for one in tried]
    rated = [one._replace(chance=chance) for one, chance in zip(tried, chances(signs, "tried").tolist())]
    rest = [
        one._replace(chance=0.0) for one in candidates if not any(one.proposal is other.proposal for other in tried)
    ]
    rated.sort(key=lambda one: -one.chance)
    # The same pieces may be taken for several shapes, and then the one that solves them is worth more.
    best = max((one for one in rated if _pieces(one.fragments) == _pieces(rated[0].fragments)), key=_worth)
    return [best, *(one for one in rated if one is not best), *rest]


def _worth(candidate: Candidate) -> float:
    return candidate.chance * (UNSOLVED_WORTH + (candidate.trial.answer.confidence if candidate.trial else 0))


def trusted(candidates: list[Candidate]) -> Fragments:
    """The best reading, doubted as far as another is likely that has other pieces."""
    best = candidates[0].fragments
    alike = [one for one in candidates if _pieces(one.fragments) == _pieces(best)]
    trust = best.trust
    if best.tiling.surround:
        # The lattices of a mosaic had shared the trust that any of them is right.
        trust = sum(one.fragments.trust for one in candidates if one.fragments.tiling.surround)
    share = sum(one.chance for one in alike)
    return dataclasses.replace(best, trust=float(np.minimum(trust, 1) * share))


def advice(candidates: Sequence[Candidate], answer: Answer) -> list[str]:
    """For a poor answer: what was seen, and the flags of the runner-up."""
    best, count = candidates[0].fragments, len(candidates[0].fragments.pieces)
    fitting = int((surest_joins(answer, count) > FITS).sum())
    seen = f"saw {count:,} {'pieces' if best.on_grid else 'shapes'}, of which {fitting or 'none'} fit."
    return [seen + runner_up(candidates)] if 2 * fitting < count else []


def runner_up(candidates: Sequence[Candidate]) -> str:
    rival = next(
        (one.proposal for one in candidates if one.proposal.flags not in ("", candidates[0].proposal.flags)), None
    )
    return f" To read it as {rival.fragments.summary()}, add {rival.flags}." if rival else ""


def _pieces(fragments: Fragments) -> tuple[int, bool]:
    return len(fragments.pieces), fragments.is_intact
