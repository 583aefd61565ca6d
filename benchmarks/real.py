"""Read real inputs with no flag, and print a line for each: python -m benchmarks.real FOLDER [EXPECTED.csv]"""

import argparse
import csv
import json
import logging
import time
from pathlib import Path

import numpy as np

import vlhsa
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import log
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.solving.reading import read

# Where there are hundreds of pieces, their count may be off by this share.
SLACK = 0.02
HUNDREDS = 200


def kept_neighbours(path: Path, folder: Path, solution: vlhsa.Solution) -> str:
    """Of those in the `truth.json` that lies in the input's top folder, if it has a layout for it."""
    top, *rest = path.relative_to(folder).parts
    truths = folder / top / "truth.json"
    truth = json.loads(truths.read_text()).get("/".join(rest)) if truths.exists() else None
    layout = [truth] if isinstance(truth, list) else (truth or {}).get("layout")
    if not layout:
        return ""

    def pairs(rows: list) -> set[frozenset]:
        cells = np.array(rows, object)
        return {frozenset(pair) for one in (cells, cells.T) for row in one for pair in zip(row, row[1:])}

    found = set().union(*(pairs(group["layout"]) for group in solution.groups))
    return f", neighbours {len(pairs(layout) & found) / len(pairs(layout)):.0%}"


def outcome(row: dict[str, str], arguments: argparse.Namespace) -> tuple[bool, str]:
    path, reference = arguments.folder / row["input"], arguments.folder / row["reference"] if row["reference"] else None
    if not arguments.solve:
        fragments, solved = read(load_model("bundled", None), path, Stopper(), reference=reference).fragments, ""
    else:
        solution = vlhsa.solve(path, reference=reference)
        fragments, largest = solution._fragments, len(solution.groups[0]["pieces"])
        solved = f"; largest group {largest}, confidence {solution.confidence:.0%}"
        solved += kept_neighbours(path, arguments.folder, solution)
        if arguments.out:
            arguments.out.mkdir(parents=True, exist_ok=True)
            solution.image().save(arguments.out / f"{row['input'].replace('/', '-')}.png", compress_level=1)
    count, wanted = len(fragments.pieces), int(row["pieces"] or len(fragments.pieces))
    right = abs(count - wanted) <= SLACK * wanted * (wanted >= HUNDREDS) and fragments.shape in row["shapes"].split()
    seen = (
        f"{fragments.kind}, {count} {fragments.shape}, {len(fragments.left_out)} left out, trust {fragments.trust:.0%}"
    )
    return right, seen + solved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("expected", type=Path, nargs="?", default=Path(__file__).with_name("real.csv"))
    parser.add_argument("--only", nargs="+", default=[""], help="inputs whose names hold one of these")
    parser.add_argument("--solve", action="store_true", help="solve them too")
    parser.add_argument("--out", type=Path, help="a folder for the answers' pictures")
    arguments = parser.parse_args()
    keep_freed_memory()
    log.setLevel(logging.ERROR)
    with arguments.expected.open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if any(part in row["input"] for part in arguments.only)]
    passed = 0
    for row in rows:
        started = time.process_time()
        try:
            right, line = outcome(row, arguments)
        except vlhsa.VlhsaError as error:
            right, line = False, f"refused: {error}"
        passed += right
        wanted, seconds = f"{row['pieces']} {row['shapes']}", time.process_time() - started
        print(f"{'ok  ' if right else 'MISS'} {row['input']:36} {wanted:18} {seconds:5.1f} s  {line}", flush=True)
    print(f"{passed} of {len(rows)} were read as expected. Seconds are CPU time.")


if __name__ == "__main__":
    main()
