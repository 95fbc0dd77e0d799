"""JSON and plain arrays in one byte string: how fits and forecasts are stored. Nothing is pickled.

Layout: a format byte, the length of the header (4 bytes, little-endian), the JSON header, then each array's bytes.
"""

import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

FORMAT = 1
_PREFIX = struct.Struct("<BI")


def pack(fields: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    header = orjson.dumps({"fields": fields, "arrays": layout}, option=orjson.OPT_SERIALIZE_NUMPY)
    return b"".join([_PREFIX.pack(FORMAT, len(header)), header, *(array.tobytes() for array in arrays.values())])


def unpack(content: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    version, header_bytes = _PREFIX.unpack_from(content)
    if version != FORMAT:
        raise ValueError(f"stored format {version} is newer than this release, which reads format {FORMAT}")
    offset = _PREFIX.size + header_bytes
    header = orjson.loads(content[_PREFIX.size : offset])
    arrays = {}
    for name, dtype, shape in header["arrays"]:
        # The copy is aligned and writable, as compiled kernels expect.
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return header["fields"], arrays
