import types

import pytest

from vlhsa.pipeline.runtime import progress


@pytest.mark.parametrize(
    ("count", "seconds", "rounds", "expected"),
    [
        (12_000, 30, 1, [("Work: about 4 days to go.", 2)]),
        (1000, 1, 1, [("Work: about 17 minutes to go.", 6)]),
        (4, 1, 3000, [("Work: about 3 hours to go in all.", 4)]),
        (30, 1, 1, []),
    ],
)
def test_long_work_gets_one_early_estimate_that_ignores_warming_up(monkeypatch, count, seconds, rounds, expected):
    clock, lines, done = [0], [], 0
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(progress, "log", types.SimpleNamespace(info=lambda line: lines.append((line, done))))
    for index in progress.progress(range(count), "Work", rounds=rounds):
        clock[0] += seconds if index else 500
        done += 1
    assert lines == expected and done == count
