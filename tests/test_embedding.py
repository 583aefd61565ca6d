"""vlhsa inside someone else's program."""

import children

FORKS_AND_THREADS = """
import multiprocessing, sys, torch, vlhsa
from concurrent.futures import ThreadPoolExecutor
from vlhsa.model.scan import fused_scan

def work(seed):
    ones = torch.ones(6, 9, 16)
    return vlhsa.solve(sys.argv[1], grid="3x3").layout, fused_scan(ones, ones, -torch.ones(16, 16), ones, ones).tolist()

torch.set_num_threads(2)
first = work(0)  # OpenMP's threads belong to the thread that started them, so this one must.
with ThreadPoolExecutor(2) as threads:
    answers = list(threads.map(work, range(2)))
with multiprocessing.get_context("fork").Pool(2) as processes:
    answers += processes.map_async(work, range(2)).get(100)
answers += torch.utils.data.DataLoader([0], num_workers=1, collate_fn=work, multiprocessing_context="fork")
assert answers == [first] * 5 and torch.get_num_threads() == 2
"""


def test_solving_from_threads_and_again_after_a_fork(pictures, monkeypatch):
    monkeypatch.setenv("NUMBA_THREADING_LAYER", "workqueue")
    result = children.python("-c", FORKS_AND_THREADS, pictures / "test/0.png")
    assert result.returncode == 0, result.stderr


ONE_PUZZLE = """
import sys, torch
from vlhsa.model.mamba import MambaBlock
with torch.inference_mode():
    MambaBlock(128)(torch.ones(2, 100, 128))
assert "numba" not in sys.modules
"""


def test_the_scan_of_one_puzzle_loads_no_compiler():
    children.python("-c", ONE_PUZZLE).check_returncode()
