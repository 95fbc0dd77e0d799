"""JSON and plain arrays in one byte string: how fits and forecasts are stored. Nothing is pickled.

Layout: a format byte, the length of the header (4 bytes, little-endian), the JSON header, then each array's bytes.
In the compressed format, the header is one Zstandard frame and the arrays are another.
"""

import math
import struct
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
import zstandard
from numpy.typing import NDArray

from app.store.header_words import HEADER_WORDS

PLAIN, COMPRESSED = 1, 2
_PREFIX = struct.Struct("<BI")
_FASTEST = 1  # of the levels that code entropy


class _Codecs(threading.local):
    """They are slow to make, and no two threads may share one."""

    def __init__(self) -> None:
        words = zstandard.ZstdCompressionDict(HEADER_WORDS, zstandard.DICT_TYPE_RAWCONTENT)
        self.header_in, self.header_out = zstandard.ZstdCompressor(_FASTEST, words), zstandard.ZstdDecompressor(words)
        self.arrays_in, self.arrays_out = zstandard.ZstdCompressor(_FASTEST), zstandard.ZstdDecompressor()


_codecs = _Codecs()


def pack(fields: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]], *, compress: bool = False) -> bytes:
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    header = orjson.dumps({"fields": fields, "arrays": layout}, option=orjson.OPT_SERIALIZE_NUMPY)
    body = [array.tobytes() for array in arrays.values()]
    if compress:
        header, body = _codecs.header_in.compress(header), [_codecs.arrays_in.compress(b"".join(body))]
    return b"".join([_PREFIX.pack(COMPRESSED if compress else PLAIN, len(header)), header, *body])


def unpack(content: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    version, header_bytes = _PREFIX.unpack_from(content)
    if version not in (PLAIN, COMPRESSED):
        raise ValueError(f"stored format {version} is newer than this release, which reads up to format {COMPRESSED}")
    offset = _PREFIX.size + header_bytes
    text = content[_PREFIX.size : offset]
    if version == COMPRESSED:
        text, content, offset = _codecs.header_out.decompress(text), _codecs.arrays_out.decompress(content[offset:]), 0
    header, arrays = orjson.loads(text), {}
    for name, dtype, shape in header["arrays"]:
        # The copy is aligned and writable, as compiled kernels expect.
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return header["fields"], arrays
