"""Make a puzzle to try `solve` on."""

from pathlib import Path

import numpy as np
from PIL import Image

from ..cache.atomic import filling, is_vacant
from ..errors import VlhsaError
from .pictures.damage import turn_at_random
from .pictures.geometry import choose_geometry, join_mosaic
from .pictures.images import write_picture
from .pictures.tearing.geometries import SHREDDINGS, choose_tearing, style_of
from .runtime.options import PathLike, at_least
from .runtime.outputs import names_a_file
from .sources.documents import whole_page
from .sources.pictures import fit_picture, whole_picture


def scramble(
    picture: PathLike,
    out: PathLike | None = None,
    *,
    geometry: str | None = None,
    grid: str | tuple[int, int] | None = None,
    gap: int | None = None,
    jitter: int | None = None,
    rotate: bool = False,
    seed: int = 0,
) -> Path:
    """Cut and shuffle a picture into a new folder of pieces, or into a mosaic if `out` names a picture file.

    In a picture file, free-form fragments lie apart on a table. Of a PDF, the first page is shredded.
    """
    at_least("--seed", seed, 0)
    source, tearing = Path(picture), choose_tearing(geometry, grid=grid, gap=gap, jitter=jitter, rotate=rotate)
    target = Path(out or f"{source.stem}-pieces")
    if not is_vacant(target):
        raise VlhsaError(f"{target}: already exists. Remove it, or choose another --out.")
    is_file, rng = bool(out) and names_a_file(target), np.random.default_rng(seed)
    if tearing:
        from .pictures.tearing.painting import tear
        from .pictures.tearing.shredder import shred
        from .pictures.tearing.table import lay_out

        if tearing in SHREDDINGS:
            page = source / "1" if source.suffix.lower() == ".pdf" and source.is_file() else source
            scraps = shred(whole_page(page, "RGB"), tearing, rng).pieces
        else:
            scraps = tear(whole_picture(source), style_of(tearing, rng), rng).pieces
        if is_file:
            write_picture(target, Image.fromarray(lay_out(scraps, rng).photo))
        else:
            _write_pieces(target, scraps)
        return target
    cutter = choose_geometry(geometry or "jpwleg-5", grid, gap, jitter)
    pieces = rng.permutation(cutter.cut(fit_picture(source, cutter), rng))
    if rotate:
        pieces, _ = turn_at_random(pieces, rng)
    if is_file:
        write_picture(target, Image.fromarray(join_mosaic(pieces, cutter.grid)))
    else:
        _write_pieces(target, list(pieces))
    return target


def _write_pieces(target: Path, pieces: list[np.ndarray]) -> None:
    with filling(target) as unfinished:
        for slot, piece in enumerate(pieces):
            write_picture(unfinished / f"piece-{slot:0{len(str(len(pieces)))}}.png", Image.fromarray(piece))
