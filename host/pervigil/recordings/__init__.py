"""Recordings, opened without loading their samples."""

import math
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from pervigil.errors import InputError
from pervigil.recordings.base import Recording
from pervigil.recordings.edf import EdfRecording
from pervigil.recordings.formats import is_recording
from pervigil.recordings.memory import RawRecording
from pervigil.text import reading

if TYPE_CHECKING:
    from mne.io import BaseRaw

__all__ = ["READERS", "Recording", "Source", "is_recording", "read"]

Source: TypeAlias = "str | os.PathLike[str] | BaseRaw"

READERS = {".edf": EdfRecording, ".bdf": EdfRecording}


def read(source: Source, *, rate: float | None = None) -> Recording:
    """Open an EDF or BDF file, or wrap an MNE Raw. Samples are read when they are asked for.

    Args:
        source: A path, or an `mne.io.Raw`.
        rate: The true sampling rate of the EEG in hertz, where the stated one is wrong. Nothing
            is resampled: the recording's clock is stretched.

    Raises:
        InputError: The file is missing, damaged or of another format.
    """
    if rate is not None and not (math.isfinite(rate) and rate > 0):
        raise InputError(f"the rate must be a positive number of hertz, not {rate:g}")
    if not isinstance(source, str | os.PathLike):
        mne = sys.modules.get("mne")  # no Raw can exist before MNE is imported
        if mne is None or not isinstance(source, mne.io.BaseRaw):
            raise InputError(f"expected a path or an MNE Raw, not {type(source).__name__}")
        return RawRecording(source, rate)
    path = Path(source)
    with reading(path):
        if path.suffix.lower() not in READERS:
            raise InputError(f"{path}: unknown format; expected {' or '.join(READERS)}")
        return READERS[path.suffix.lower()](path, rate)
