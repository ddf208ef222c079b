"""Named arrays as one compressed value."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.lib.format import descr_to_dtype, dtype_to_descr

SIZE_BYTES = 8


def pack(arrays: Iterable[tuple[Any, np.ndarray]]) -> bytes:
    """The size of the rest, and compressed by Zstandard: a line of JSON with each name, type and shape, and the bytes.

    A NumPy archive of thousands of small arrays takes ten times as long.
    """
    arrays = list(arrays)
    index = json.dumps([(name, dtype_to_descr(array.dtype), array.shape) for name, array in arrays])
    whole = b"".join((index.encode(), b"\n", *(array.tobytes() for _, array in arrays)))
    return len(whole).to_bytes(SIZE_BYTES) + pa.compress(whole, "zstd", asbytes=True)


def unpack(packed: bytes) -> list[tuple[Any, np.ndarray]]:
    whole = pa.decompress(packed[SIZE_BYTES:], int.from_bytes(packed[:SIZE_BYTES]), "zstd", asbytes=True)
    offset, arrays = whole.index(b"\n") + 1, []
    for name, description, shape in json.loads(whole[:offset]):
        kind = descr_to_dtype(description)
        array = np.frombuffer(whole, kind, math.prod(shape), offset).reshape(shape).copy()
        arrays.append((name, array))
        offset += array.nbytes
    return arrays


def as_byte_planes(numbers: np.ndarray) -> np.ndarray:
    """Whole numbers that are not negative, with all their lowest bytes first. That compresses far better."""
    kind = np.min_scalar_type(numbers.max(initial=0)).newbyteorder("<")
    return np.moveaxis(numbers.astype(kind, order="C")[..., None].view(np.uint8), -1, 0)


def from_byte_planes(planes: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(planes, 0, -1)).view(f"<u{len(planes)}")[..., 0].astype(np.int64)
