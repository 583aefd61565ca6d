"""Distances inside a mask. It stands apart from `masks`, so that a plain grid need not load OpenCV."""

import cv2
import numpy as np


def depths(mask: np.ndarray) -> np.ndarray:
    """How far each pixel lies from the edge."""
    return cv2.distanceTransform(np.pad(mask, 1).astype(np.uint8), cv2.DIST_L2, 5)[1:-1, 1:-1]
