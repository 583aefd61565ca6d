import numpy as np


def above_legend(guide):
    """The legend is the band at the foot whose rows begin with white and hold nothing but white and grey lettering."""
    pixels = np.asarray(guide)
    plain = (pixels[:, 0] == 255).all(1) & (np.ptp(pixels, axis=2) == 0).all(1)
    end = np.flatnonzero(~plain)[-1] + 1
    assert pixels[end:].min() < 100
    return guide.crop((0, 0, guide.width, end))
