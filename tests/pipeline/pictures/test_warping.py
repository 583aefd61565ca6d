import numpy as np
import pytest

from vlhsa.pipeline.pictures.warping import warped


def test_a_shift_moves_the_picture_and_leaves_zeros():
    picture = np.random.default_rng(0).integers(1, 256, (6, 5, 4), np.uint8)
    laid = warped(picture, np.array([[1.0, 0, 2], [0, 1, 1], [0, 0, 1]]), (9, 8))
    assert np.array_equal(laid, np.pad(picture, ((1, 1), (2, 2), (0, 0))))


@pytest.mark.parametrize("channels", [1, 4])
def test_views_that_squash_a_picture_to_a_line_read_nothing_outside_it(channels):
    """Marks that all lie along one strip give such views. A bare cv2.warpPerspective dies of some of these."""
    rng, memory = np.random.default_rng(0), np.full((260, 50, channels), 77, np.uint8)
    memory[100:-100] = 0
    for _ in range(500):
        view = rng.normal(size=(3, 3)) * [[1, 1, 30], [1, 1, 30], [0.05, 0.05, 1]]
        view[0] = 20 * view[2] + view[0] * 10.0 ** -rng.integers(3, 16)
        # OpenCV draws white where the view divides nought by nought.
        assert np.isin(warped(memory[100:-100], view, (41, 70)), (0, 255)).all()
