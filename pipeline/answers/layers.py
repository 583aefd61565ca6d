"""A picture as a Photoshop document, with a named layer for each piece."""

import struct
from pathlib import Path
from typing import Any, BinaryIO

from PIL import Image

from ...errors import VlhsaError
from ..runtime.progress import progress
from .canvas import Canvas, Layer

LONGEST_SIDE, MOST_LAYERS, LONGEST_NAME = 30_000, 8000, 255
CHANNELS = {"A": -1, "R": 0, "G": 1, "B": 2}
# Rows of up to this many pixels take long to pack, and gain little by it.
NARROW = 64


def is_layered(path: Path) -> bool:
    return path.suffix.lower() == ".psd"


def write_layers(file: BinaryIO, canvas: Canvas, path: Path, dpi: float | None = None) -> None:
    """By the library's low level. Its high one lists all layers again for each, and draws the canvas for each too."""
    from psd_tools import PSDImage
    from psd_tools.constants import Resource
    from psd_tools.psd import image_resources, layer_and_mask

    if max(canvas.width, canvas.height) > LONGEST_SIDE or len(canvas.layers) > MOST_LAYERS:
        raise VlhsaError(f"{path}: a PSD holds {MOST_LAYERS:,} layers and {LONGEST_SIDE:,} px a side. Save it as PNG.")
    document = PSDImage.frompil(canvas.image().convert("RGBA")).low_level
    stored = [_stored(layer) for layer in progress(canvas.layers, "Drawing")]
    # A negative count says that the fourth channel of the whole picture is its transparency.
    document.layer_and_mask_information.layer_info = layer_and_mask.LayerInfo(
        -len(stored),
        layer_and_mask.LayerRecords([record for record, _ in stored]),
        layer_and_mask.ChannelImageData([channels for _, channels in stored]),
    )
    if dpi:
        # Along each axis: dots per inch with 16 bits of fraction, and twice 1, for inches as the unit to show.
        key, stated = Resource.RESOLUTION_INFO, struct.pack(">IHH", round(dpi * 2**16), 1, 1) * 2
        document.image_resources[key] = image_resources.ImageResource(key=key, data=stated)
    document.write(file)


def _stored(layer: Layer) -> tuple[Any, Any]:
    """A layer's record and its channels."""
    from psd_tools.constants import ChannelID, Compression, Tag
    from psd_tools.psd.layer_and_mask import ChannelData, ChannelDataList, ChannelInfo, LayerRecord

    image = Image.fromarray(layer.pixels()).convert("RGBA")
    record = LayerRecord(layer.top, layer.left, layer.top + image.height, layer.left + image.width, name="piece")
    record.tagged_blocks.set_data(Tag.UNICODE_LAYER_NAME, layer.name[:LONGEST_NAME])
    channels = ChannelDataList()
    for name, number in CHANNELS.items():
        channel = ChannelData(Compression.RLE if image.width > NARROW else Compression.RAW)
        channel.set_data(image.tobytes("raw", name), image.width, image.height, 8)
        record.channel_info.append(ChannelInfo(ChannelID(number), len(channel.data) + 2))
        channels.append(channel)
    return record, channels
