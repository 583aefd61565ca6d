"""vlhsa inside someone else's program."""

import children

FORKS_AND_THREADS = """
import multiprocessing, sys, torch, vlhsa
from concurrent.futures import ThreadPoolExecutor
from vlhsa.model.kernels.scan import fused_scan

def work(seed):
    ones = torch.ones(6, 9, 16)
    scanned = fused_scan(ones, ones, -torch.ones(16, 16), ones, ones, ones[0, 0])
    return vlhsa.solve(sys.argv[1], grid="3x3").layout, scanned.tolist()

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


# A test that runs as root can write anywhere, so this takes numba's places away.
NOWHERE_TO_CACHE = """
import importlib, pathlib, numba.core.caching, numpy, vlhsa
numba.core.caching.CacheImpl._locator_classes = []
root = pathlib.Path(vlhsa.__file__).parent
for path in [*root.glob("model/**/[a-z]*.py"), *root.glob("pipeline/**/[a-z]*.py")]:
    importlib.import_module(".".join(["vlhsa", *path.relative_to(root).with_suffix("").parts]))
from vlhsa.model.kernels.convolution_kernel import LANES, forward
x, y = numpy.ones((2, 1, 1, LANES), "float32")
forward(numpy.arange(1), numpy.full((5, LANES), 50, "float32"), x, y)
assert forward.stats.cache_path is None and (y == 100).all()
"""


def test_everything_imports_and_kernels_run_with_nowhere_to_cache():
    result = children.python("-c", NOWHERE_TO_CACHE)
    assert result.returncode == 0, result.stderr


ONE_PUZZLE = """
import sys, torch
from vlhsa.model.paper.mamba import MambaBlock
with torch.inference_mode():
    MambaBlock(128)(torch.ones(2, 100, 128))
assert "numba" not in sys.modules
"""


def test_the_scan_of_one_puzzle_loads_no_compiler():
    children.python("-c", ONE_PUZZLE).check_returncode()
