"""Bring the frozen encoder's view of every cut up to date: pooled features, and patch tokens if they are wanted."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from ...cache.arrays import ArrayFile, write_arrays
from ...cache.atomic import require_space
from ...cache.parts import Parts, Result
from ...cache.puzzles import Puzzles
from ...cache.versioned import Damaged, Record, fingerprint
from ..encoders import choice
from ..encoders.choice import Encoders
from ..encoders.pieces import VIEWS, PieceEncoder
from ..encoders.projection import Projection
from ..runtime.jobs import complete
from ..runtime.progress import log
from ..runtime.ranks import Ranks
from .caches import Stale, open_features, open_tokens
from .cuts import Cuts
from .folder import Work
from .projections import TokenChoice, ensure_projection, projection_is_current

# For each cut, the files that it lacks: "features", "tokens" or both.
Lacking = dict[int, list[str]]


def _is_current(opener: Callable[[], ArrayFile], path: Path) -> bool:
    if not path.exists():
        return False
    try:
        with opener() as cache:
            cache.verify()
    except (Damaged, Stale):
        return False
    return True


def find_lacking(work: Work, puzzles: Puzzles, encoders: Encoders, tokens: TokenChoice | None) -> Lacking:
    refit = tokens is not None and not projection_is_current(work, encoders, tokens)
    openers = {"features": open_features} | ({"tokens": open_tokens} if tokens else {})

    def lacks(kind: str, cut: int) -> bool:
        if refit and kind == "tokens":
            return True
        return not _is_current(lambda: openers[kind](work, puzzles, encoders, cut), work.piece_cache(kind, cut))

    found = {cut: [kind for kind in openers if lacks(kind, cut)] for cut in range(Cuts(work, puzzles).count)}
    return {cut: kinds for cut, kinds in found.items() if kinds}


class PieceCacheWriter:
    def __init__(self, work: Work, puzzles: Puzzles, encoders: Encoders, model: PieceEncoder, ranks: Ranks) -> None:
        self.work, self.puzzles, self.encoders, self.model, self.ranks = work, puzzles, encoders, model, ranks
        self.made_by = choice.made_by(encoders.pieces, model.revision) | {"input_size": model.size}
        self.cuts = Cuts(work, puzzles)

    def fill(self, lacking: Lacking, tokens: TokenChoice | None) -> int:
        """Returns the number of puzzles that were encoded, counting each cut."""
        sizes = {"features": VIEWS * self.model.width * 2}
        if tokens:
            sizes["tokens"] = self.model.grid_side**2 * tokens.resolved(self.model).width
        self._require_space(lacking, sizes)
        projection = None
        if tokens:
            if self.ranks.leads:
                ensure_projection(self.work, self.puzzles, self.encoders, tokens, self.model, self.made_by)
            self.ranks.wait()
            projection = ensure_projection(self.work, self.puzzles, self.encoders, tokens, self.model, self.made_by)
        for done, (cut, kinds) in enumerate(lacking.items()):
            label = "Encoding pieces" + (f", cut {done + 1} of {len(lacking)}" if len(lacking) > 1 else "")
            self._fill_cut(cut, kinds, projection, label)
        return sum(len(self.cuts.rows(cut)) for cut in lacking)

    def _require_space(self, lacking: Lacking, sizes: dict[str, int]) -> None:
        """A cut's parts lie beside its merged files for a moment. Those that a kill left are on the disk already."""
        pieces = {cut: len(self.cuts.rows(cut)) * self.cuts.cells(cut) for cut in lacking}
        final = sum(pieces[cut] * sizes[kind] for cut, kinds in lacking.items() for kind in kinds)
        saved = sum(path.stat().st_size for path in self._parts_folder(min(lacking)).glob("*/*.h5"))
        peak = final + max(0, max(pieces.values()) * sum(sizes.values()) - saved)
        log.info(f"The new caches will take {final / 1e6:,.0f} MB, and need {peak / 1e6:,.0f} MB free meanwhile.")
        require_space(self.work.piece_cache(lacking[min(lacking)][-1], min(lacking)), peak)

    def _parts_folder(self, cut: int) -> Path:
        return self.work.parts / self.work.piece_cache("features", cut).stem

    def _fill_cut(self, cut: int, kinds: list[str], projection: Projection | None, label: str) -> None:
        model, cells, keys = self.model, self.cuts.cells(cut), list(map(str, self.cuts.rows(cut)))
        job = [self.puzzles.fingerprint, self.made_by["identity"], model.size]
        parts = Parts(self._parts_folder(cut), fingerprint(*job, *([projection.checksum] if projection else [])))

        def compute(rows: list[str]) -> list[Result]:
            pieces = np.concatenate([self.cuts.pieces(int(row), cut) for row in rows])
            encoded = _packed(*model.with_tokens(pieces, projection)) if projection else model(pieces)
            return [Result(puzzle[None]) for puzzle in np.split(encoded, len(rows))]

        def unpacked(kind: str, rows: np.ndarray) -> np.ndarray:
            if projection is None:
                return rows
            features, tokens = np.split(rows, [VIEWS * model.width], axis=2)
            if kind == "features":
                return features.reshape(1, cells, VIEWS, -1)
            shape = (*projection.mean.shape[:2], projection.axes.shape[1])
            return tokens.view(np.int8)[..., : math.prod(shape)].reshape(1, cells, *shape)

        complete(parts, keys, max(1, model.batch_size // cells), compute, self.ranks, label)
        if self.ranks.leads:
            for kind in kinds:
                made_by = self.made_by
                if projection and kind == "tokens":
                    made_by = made_by | {"layers": list(projection.layers), "projection": projection.checksum}
                self._merge(kind, cut, (unpacked(kind, parts[key].rows) for key in keys), made_by)
            parts.discard()

    def _merge(self, kind: str, cut: int, rows: Iterable[np.ndarray], made_by: Record) -> None:
        with write_arrays(self.work.piece_cache(kind, cut)) as writer:
            for row in rows:
                writer.append(kind, row)
            writer.header |= {"puzzles": self.puzzles.fingerprint, "encoder": made_by, "own_size": self.model.own_size}


def _packed(features: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """Both as one row of 16-bit words for each piece, so that a part holds both or neither."""
    flat = tokens.reshape(len(tokens), -1)
    words = np.pad(flat, ((0, 0), (0, flat.shape[1] % 2))).view(np.float16)
    return np.concatenate([features.reshape(len(features), -1), words], axis=1)
