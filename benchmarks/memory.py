"""Peak memory and processor time of each stage, at 900 and at 9,000 puzzles.

The encoders and the paper's model are tiny and random, so that their own memory cannot hide any growth.
"""

import argparse
import collections
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

SIZES = (900, 9000)
TINY_ENCODERS = """
import sys, transformers as t
layers = dict(hidden_size=96, num_hidden_layers=1, num_attention_heads=2)
t.Dinov2Model(t.Dinov2Config(image_size=28, **layers)).save_pretrained(sys.argv[1])
t.BitImageProcessor().save_pretrained(sys.argv[1])
t.BertModel(t.BertConfig(intermediate_size=96, vocab_size=5, **layers)).save_pretrained(sys.argv[2])
t.BertTokenizer().save_pretrained(sys.argv[2])
"""


def write_pictures(folder: Path, count: int) -> None:
    folder.mkdir()
    rng = np.random.default_rng(0)
    for index in range(count):
        Image.fromarray(rng.integers(256, size=(16, 16, 3), dtype=np.uint8)).save(folder / f"{index}.png")
    rows = "".join(f"{index}.png,picture number {index} of many\n" for index in range(count))
    (folder / "metadata.csv").write_text("file_name,caption\n" + rows)


def measure(*arguments: object) -> tuple[float, float]:
    """Megabytes at the peak, and seconds of processor time, of one command."""
    process = subprocess.Popen([sys.executable, "-m", "vlhsa", *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"vlhsa {arguments[0]} failed")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path)
    output = parser.parse_args().json
    found: dict[str, list[tuple[float, float]]] = collections.defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        pieces, text = Path(name, "pieces"), Path(name, "text")
        # In another process, because a child's peak starts at its parent's size.
        subprocess.run([sys.executable, "-c", TINY_ENCODERS, pieces, text], check=True)
        for size in SIZES:
            pictures, work = Path(name, f"pictures-{size}"), Path(name, f"work-{size}")
            write_pictures(pictures, size)
            found["prepare"].append(measure("prepare", pictures, work))
            measure("caption", work)
            found["extract-features"].append(
                measure("extract-features", work, "--tokens", "--piece-encoder", pieces, "--text-encoder", text)
            )
            found["train"].append(measure("train", work, "--recipe=paper-small", "--set=width=16", "--epochs=1"))
            found["train best"].append(measure("train", work, "--recipe=best", "--epochs=1"))
    print(f"\n{'':18}{'peak MB':>16}{'ratio':>16}{'seconds':>16}{'ratio':>16}")
    for stage, (small, large) in found.items():
        print(f"{stage:18}" + "".join(f"{a:9.0f}{b:7.0f}{b / a:16.2f}" for a, b in zip(small, large)))
    if output:
        output.write_text(json.dumps({"puzzles": SIZES, "peak_mb_and_seconds": found}, indent=1))


if __name__ == "__main__":
    main()
