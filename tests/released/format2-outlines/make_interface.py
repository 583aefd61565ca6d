"""Write interface.json with the third release, which is unpacked as for make.py.

PYTHONPATH=OLD:tests python tests/released/format2-outlines/make_interface.py

A line may go from that file where users gain by it, and CHANGELOG.md then says what to do.
"""

import contextlib
import json
import re
import tempfile
from pathlib import Path

from released import surface

import vlhsa

root = Path(vlhsa.__file__).parent
manual = [root / "README.md", *(path for path in root.glob("docs/*.md") if path.name != "architecture.md")]
code = " ".join(re.findall(r"(?s)```.*?```|`.*?`", "\n".join(path.read_text() for path in manual)))
shown = set(re.findall(r"\w+", code))
with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    keys = sorted({key for key in surface.written_keys() if shown.issuperset(key.split(".")[1:])})
# The manual promises every flag, and each as a keyword too.
interface = {"signatures": sorted(surface.signatures()), "keys": keys}
Path(__file__).with_name("interface.json").write_text(json.dumps(interface, indent=1) + "\n")
