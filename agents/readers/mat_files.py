"""MATLAB's .mat files."""

import io
from typing import Any

import numpy as np

from agents.errors import InputError


def is_mat_file(data: bytes) -> bool:
    return data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI")


def read_mat(data: bytes, shown_as: str) -> dict[str, Any]:
    """Its variables as arrays. A struct's fields have dotted names, as in mpc.bus."""
    import scipy.io

    try:
        variables = scipy.io.loadmat(io.BytesIO(data))
    except Exception as error:  # a damaged file surfaces as almost any exception
        cause = "it is in the format of -v7.3" if isinstance(error, NotImplementedError) else error
        raise InputError(
            f"{shown_as} cannot be read ({cause}). Save it again with MATLAB's save -v7."
        ) from None
    arrays = {}
    waiting = [(name, value) for name, value in variables.items() if not name.startswith("__")]
    for name, value in waiting:
        # A subclass of ndarray is an object or a function's handle, whose parts are no data.
        if type(value) is np.ndarray and value.dtype.names and value.size == 1:
            waiting += [(f"{name}.{field}", value[field].item()) for field in value.dtype.names]
        else:
            is_data = isinstance(value, np.ndarray) or hasattr(value, "toarray")
            arrays[name] = value if is_data else np.array([None])
    return arrays
