"""A picture as a Photoshop document, with a named layer for each piece."""

import struct
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from ...errors import VlhsaError
from ..runtime.progress import progress
from .canvas import Canvas

LONGEST_SIDE, MOST_LAYERS, LONGEST_NAME = 30_000, 8000, 255


def is_layered(path: Path) -> bool:
    return path.suffix.lower() == ".psd"


def write_layers(file: BinaryIO, canvas: Canvas, path: Path, dpi: float | None = None) -> None:
    from psd_tools import PSDImage
    from psd_tools.api.layers import PixelLayer
    from psd_tools.constants import Resource
    from psd_tools.psd.image_resources import ImageResource

    if max(canvas.width, canvas.height) > LONGEST_SIDE or len(canvas.layers) > MOST_LAYERS:
        raise VlhsaError(f"{path}: a PSD holds {MOST_LAYERS:,} layers and {LONGEST_SIDE:,} px a side. Save it as PNG.")
    document = PSDImage.frompil(canvas.image().convert("RGBA"))
    for layer in progress(canvas.layers, "Drawing"):
        image = Image.fromarray(layer.pixels()).convert("RGBA")
        # Only a name that is set afterwards is stored as Unicode.
        PixelLayer.frompil(image, document, "piece", layer.top, layer.left).name = layer.name[:LONGEST_NAME]
    if dpi:
        # Along each axis: dots per inch with 16 bits of fraction, and twice 1, for inches as the unit to show.
        stated = struct.pack(">IHH", round(dpi * 2**16), 1, 1) * 2
        document.image_resources[Resource.RESOLUTION_INFO] = ImageResource(key=Resource.RESOLUTION_INFO, data=stated)
    document.low_level.write(file)  # `save` would draw the whole canvas again for each layer.
