"""Which reader a file needs."""

import os
from pathlib import Path

from pervigil.recordings.base import Note
from pervigil.recordings.edf import read_edf_notes
from pervigil.recordings.edf_header import read_header

EDF = (".edf", ".bdf", ".rec")


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Say whether a path is meant as a recording. It may still turn out to be damaged."""
    path = Path(path)
    if path.name.startswith(".") or not path.is_file() or path.suffix.lower() not in EDF:
        return False
    try:
        with path.open("rb") as file:
            return bool(read_header(file).signals)
    except (OSError, ValueError):
        return True


def holds_notes(path: Path) -> bool:
    """Say whether the format has annotations of its own."""
    return path.suffix.lower() in EDF


def read_notes(path: Path) -> tuple[list[Note], float | None]:
    """Return a recording's own annotations, and its length in seconds."""
    return read_edf_notes(path)
