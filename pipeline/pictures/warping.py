"""A picture seen through a view that was fitted to data, and so may be one that no camera has."""

from collections.abc import Sequence

import cv2
import numpy as np


def warped(picture: np.ndarray, view: np.ndarray, size: Sequence[int], flags: int = 0) -> np.ndarray:
    """`cv2.warpPerspective`, linear and with zeros around the picture.

    OpenCV hands that case to Intel's IPP, which reads outside the picture if the view squashes it to a line.
    """
    used = cv2.ipp.useIPP()  # Each thread has its own setting.
    cv2.ipp.setUseIPP(False)
    try:
        return cv2.warpPerspective(picture, view, size, flags=flags | cv2.INTER_LINEAR)
    finally:
        cv2.ipp.setUseIPP(used)
