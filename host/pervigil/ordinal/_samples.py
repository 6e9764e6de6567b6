"""From whatever array the user has to rows that the kernels can read."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pervigil.errors import InputError

# For each kind and size of number, the narrowest type of the kernels that holds all its values.
_EXACT = {
    "b1": np.int16,
    "i1": np.int16,
    "u1": np.int16,
    "i2": np.int16,
    "u2": np.int32,
    "i4": np.int32,
    "u4": np.int64,
    "i8": np.int64,
    "f2": np.float32,
    "f4": np.float32,
    "f8": np.float64,
}


def as_samples(x: ArrayLike) -> NDArray[Any]:
    """Return x as an array of real numbers with a last axis."""
    for method in ("get_data", "microvolts"):  # an MNE object, or a recording's selection
        if callable(getattr(type(x), method, None)):
            raise InputError(f"x must be an array, not {type(x).__name__}: pass x.{method}()")
    try:
        array = np.asarray(x)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"x must be an array of numbers with rows of one length: {error}"
        ) from None
    if array.dtype.kind == "c":
        raise InputError("x is complex, which has no order: pass its real part or its magnitude")
    if array.dtype.kind not in "biuf":
        what = type(x).__name__ if array.ndim == 0 else f"values of type {array.dtype}"
        raise InputError(f"x must be an array of integers or floats, not {what}")
    if array.ndim == 0:
        raise InputError("x must be an array of samples, not one number")
    if array is not x and _is_masked(x, array.ndim):
        raise InputError("x has masked samples: fill them, or analyse the stretches between them")
    return array


def _is_masked(x: object, ndim: int) -> bool:
    if isinstance(x, list | tuple):
        return ndim > 1 and any(_is_masked(row, ndim - 1) for row in x)
    return bool(np.ma.is_masked(x))


def comparable_rows(x: NDArray[Any]) -> NDArray[Any]:
    """Return (rows, samples) that rank exactly as x does, without a copy where possible."""
    rows = x.reshape(math.prod(x.shape[:-1]), x.shape[-1])
    kind = f"{x.dtype.kind}{x.itemsize}"
    if kind == "u8":
        rows = (rows ^ np.uint64(1 << 63)).view(np.int64)
    elif kind not in _EXACT:  # long double
        if np.isnan(x).any():
            raise nan_error(x)
        rows = np.unique(rows, return_inverse=True)[1].reshape(rows.shape)
    dtype = np.dtype(_EXACT.get(kind, np.int64))
    if rows.dtype == dtype and rows.flags.aligned and rows.strides[1] == rows.itemsize:
        return rows
    return np.array(rows, dtype, order="C")


def amplitude_rows(x: NDArray[Any]) -> NDArray[np.float64]:
    """Return (rows, samples) whose differences are in proportion to x's, and safe to square."""
    rows = x.reshape(math.prod(x.shape[:-1]), x.shape[-1])
    if x.dtype.kind != "f":
        if x.itemsize == 8:  # an offset must go before the conversion rounds
            rows = rows.astype(np.uint64) - rows.min(axis=1, keepdims=True).astype(np.uint64)
        return np.array(rows, np.float64, order="C")
    peak = np.maximum(rows.max(axis=1, keepdims=True), -rows.min(axis=1, keepdims=True))
    if np.isnan(peak).any():
        raise nan_error(x)
    if np.isinf(peak).any():
        raise InputError(f"{_first(np.isinf(x))} is infinite, so its patterns have no weight")
    # A power of two changes no digit. Squares, and sums of them, then stay in range.
    wide = np.promote_types(x.dtype, np.float64)
    with np.errstate(under="ignore"):
        return np.ascontiguousarray(np.ldexp(rows, 480 - np.frexp(peak)[1], dtype=wide), np.float64)


def nan_error(x: NDArray[Any]) -> InputError:
    """Return the error that says where x holds NaN."""
    where = np.isnan(x)
    return InputError(
        f"{_first(where)} is NaN ({np.count_nonzero(where)} of {x.size} samples are): "
        "fill the gaps, or analyse the stretches between them"
    )


def _first(where: NDArray[np.bool_]) -> str:
    return f"x[{', '.join(map(str, np.unravel_index(where.argmax(), where.shape)))}]"
