"""Which code is running. Runs record it, so that an edit of the source is noticed."""

import functools
from pathlib import Path

from ... import __version__
from ...cache.versioned import fingerprint

PACKAGE = Path(__file__).parents[2]


@functools.cache
def code_version() -> str:
    """The release, and after a plus sign a fingerprint of the source."""
    paths = sorted(path for part in ("cache", "model", "pipeline") for path in (PACKAGE / part).rglob("[a-z_]*.py"))
    return f"{__version__}+{fingerprint([path.read_text(encoding='utf-8') for path in paths])[:8]}"
