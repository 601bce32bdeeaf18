"""A method's `state` as bytes. Reading them runs no code, so a result stays safe to resume.

The state passes through them between any two iterations, so a resumed run cannot differ.
"""

import io
from typing import Any

import numpy as np
from msgspec import msgpack

from agents.errors import RunError

_ARRAY, _NUMPY_NUMBER = 1, 2


def packed(state: dict[Any, Any], filename: str) -> bytes:
    try:
        return msgpack.encode(state, enc_hook=_as_extension)
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise RunError(
            f"{filename}: its state cannot be stored ({error}). Keep numbers and arrays in it."
        ) from None


def unpacked(data: bytes) -> dict[Any, Any]:
    return msgpack.decode(data, ext_hook=_from_extension) if data else {}


def _as_extension(value: Any) -> msgpack.Ext:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"it holds a {type(value).__name__}")
    np.save(buffer := io.BytesIO(), value, allow_pickle=False)
    return msgpack.Ext(
        _ARRAY if isinstance(value, np.ndarray) else _NUMPY_NUMBER, buffer.getvalue()
    )


def _from_extension(kind: int, data: memoryview) -> Any:
    array = np.load(io.BytesIO(data), allow_pickle=False)
    return array if kind == _ARRAY else array[()]
