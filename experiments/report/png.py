"""Write a picture as a PNG file (ISO/IEC 15948).

Pillow tries several filters on each row of pixels. A chart is mostly flat colour, and without any filter it is as small
and takes a quarter of the time.
"""

import struct
import zlib
from pathlib import Path

import numpy as np

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RGBA = 6  # the format's number for this colour type
_METRES_PER_INCH = 0.0254


def write_png(path: Path, pixels: np.ndarray, dots_per_inch: float) -> None:
    """Write bytes by [row, column, channel], where the channels are red, green, blue and opacity."""
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # a row begins with its filter, and 0 is none
    dots_per_metre = round(dots_per_inch / _METRES_PER_INCH)
    chunks = (
        _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, _RGBA, 0, 0, 0)),
        _chunk(b"pHYs", struct.pack(">IIB", dots_per_metre, dots_per_metre, 1)),
        _chunk(b"IDAT", zlib.compress(rows.data, level=3)),
        _chunk(b"IEND", b""),
    )
    path.write_bytes(_SIGNATURE + b"".join(chunks))


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
