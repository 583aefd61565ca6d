"""Pages to shred, from pictures and PDFs. Page 3 of `letters.pdf` goes by the path `letters.pdf/3`."""

from pathlib import Path

import numpy as np
from PIL import Image

from ...cache.versioned import file_fingerprint, fingerprint
from ...errors import VlhsaError
from ..pictures.images import on_white, read_picture
from ..pictures.pdfs import opened_pdf
from ..runtime.progress import log

# A4 at 200 dpi.
LONGER_SIDE, USUAL_BYTES = 2339, 2339 * 1654


def pdf_pages(files: list[Path]) -> dict[Path, str]:
    """Each with a fingerprint of its content."""
    pages: dict[Path, str] = {}
    for path in (file for file in files if file.suffix.lower() == ".pdf"):
        try:
            with opened_pdf(path, str(path)) as document:
                count, content = len(document), file_fingerprint(path)
        except VlhsaError as error:
            log.warning(f"Skipped {error}")
        else:
            pages |= {path / str(number): fingerprint(content, number) for number in range(1, count + 1)}
    return pages


def whole_page(path: Path, mode: str = "L") -> np.ndarray:
    image = _drawn(path.parent, int(path.name)) if path.parent.is_file() else on_white(read_picture(path))
    image.thumbnail((LONGER_SIDE, LONGER_SIDE))
    return np.asarray(image.convert(mode))


def _drawn(path: Path, number: int) -> Image.Image:
    with opened_pdf(path, str(path)) as document:
        page = document[number - 1]
        return page.render((LONGER_SIDE - 0.5) / max(page.get_size())).to_pil()
