import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vlhsa.pipeline.scoring.metrics import Marks, averages, calibration_error, error_distribution, intervals, mark


def test_two_swapped_corners():
    # [[8 1 2] [3 4 5] [6 7 0]] breaks 0-1 and 7-8 across, and 0-3 and 5-8 down.
    predicted = np.array([8, 1, 2, 3, 4, 5, 6, 7, 0])
    assert vars(mark(predicted, np.arange(9), (3, 3))) == pytest.approx(vars(Marks(2, 0, 700 / 9, 400 / 6, 400 / 6)))
    assert mark(predicted, np.arange(9), (3, 3), fixed=1).piece == 75


def test_a_shifted_picture_keeps_pairs_but_none_across_the_end_of_a_row():
    # [[8 0 1] [2 3 4] [5 6 7]] keeps 0-1, 3-4 and 6-7 across; 1-2 and 4-5 straddle a row's end.
    marks = mark((np.arange(9) + 1) % 9, np.arange(9), (3, 3))
    assert (marks.piece, marks.horizontal, marks.vertical) == pytest.approx((0, 50, 500 / 6))


def test_pairs_are_ordered_and_a_single_row_has_no_vertical_ones():
    assert mark(np.array([1, 0]), np.arange(2), (1, 2)) == Marks(2, 0, 0, 0, None)
    assert averages([Marks(0, 100, 100, 100, None)])["vertical"] is None


@given(st.permutations(range(12)), st.permutations(range(12)))
def test_pair_accuracy_matches_sets_of_pairs(predicted, truth):
    def pairs(positions, step):
        return {
            (a, b)
            for a in range(12)
            for b in range(12)
            if positions[b] - positions[a] == step and (step > 1 or positions[b] % 4)
        }

    marks = mark(np.array(predicted), np.array(truth), (3, 4))
    assert marks.horizontal == pytest.approx(100 * len(pairs(predicted, 1) & pairs(truth, 1)) / 9)
    assert marks.vertical == pytest.approx(100 * len(pairs(predicted, 4) & pairs(truth, 4)) / 8)


def test_error_distribution():
    found = error_distribution([Marks(wrong, 0, 0, 0, 0) for wrong in (0, 2, 2, 5, 6, 7, 8, 25)])
    assert found == {"perfect": 12.5, "2-off": 25, "3-off": 0, "4-off": 0, "5-off": 12.5, "6+-off": 50}


def test_intervals():
    found = intervals([Marks(0, 100, 60, 0, 0)] * 50 + [Marks(2, 0, 40, 0, 0)] * 50)
    assert found["perfect"] == pytest.approx([40.38, 59.62], abs=0.01)
    reach = 1.96 * ((100 * 10**2 + 4 * 50**2) / 104) ** 0.5 / 104**0.5
    assert found["piece"] == pytest.approx([50 - reach, 50 + reach])


def test_a_few_flawless_or_hopeless_puzzles_leave_room_for_doubt():
    flawless, hopeless = intervals([Marks(0, 100, 100, 100, 100)] * 18), intervals([Marks(9, 0, 0, 0, 0)] * 18)
    assert all(75 < low < 85 and high == pytest.approx(100) for low, high in flawless.values())
    assert all(low == pytest.approx(0) and 15 < high < 25 for low, high in hopeless.values())


@pytest.mark.parametrize("failing", [0.02, 0.1, 0.5, 0.95])
def test_intervals_cover_the_truth_when_whole_puzzles_fail(failing):
    rng = np.random.default_rng(0)
    samples = np.where(rng.random((150, 18)) < failing, rng.uniform(0, 60, (150, 18)), 100)
    found = [intervals([Marks(2, 0, piece, None, None) for piece in sample])["piece"] for sample in samples]
    assert np.mean([low <= 100 - 70 * failing <= high for low, high in found]) >= 0.92


def test_calibration_error_weighs_bins_by_count():
    error = calibration_error(np.array([0.9, 1.0, 0.95, 0.25]), np.array([1, 1, 0, 0]))
    assert error == pytest.approx(100 * (0.75 * (0.95 - 2 / 3) + 0.25 * 0.25))
