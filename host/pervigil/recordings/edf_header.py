"""The facts of an EDF or BDF header that MNE does not pass on, or takes on trust.

MNE reports one rate for a whole file, reads an unknown unit as volts and closes the gaps of EDF+D.
The fields are those of Kemp et al. 1992 (EDF) and Kemp and Olivan 2003 (EDF+).
"""

import math
import re
import warnings
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

from pervigil.errors import InputError

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# Each field is stored for all signals in turn: its offset per signal, and its width.
_LABEL, _UNIT, _SAMPLES = (0, 16), (96, 8), (216, 8)
_RANGES = ((104, 8), (112, 8), (120, 8), (128, 8))


class Signal(NamedTuple):
    """One signal. `scaled` is false if an empty range leaves its values without meaning."""

    label: str
    unit: str
    samples_per_record: int
    scaled: bool


class Header(NamedTuple):
    """A file's ordinary signals, without annotations, and the whole records that it holds."""

    signals: list[Signal]
    records: int
    record_seconds: float
    started: datetime | None


def read_header(path: Path) -> Header:
    """Read the header and check it against the file's size. Raises InputError."""
    with path.open("rb") as file:
        try:
            return _parse(file, path)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from error


def _parse(file: BinaryIO, path: Path) -> Header:
    kind = path.suffix[1:].upper()
    fixed = file.read(256)
    found = {b"0": "EDF", b"\xff": "BDF"}.get(fixed[:8].lstrip()[:1])
    if len(fixed) < 256 or found is None:
        raise ValueError(f"not in {kind} format" if fixed else "the file is empty")
    if found != kind:
        raise ValueError(f"this is {found}, not {kind}: rename it to end in .{found.lower()}")
    count = _count(fixed[252:256], "number of signals")
    size = 256 * (count + 1)
    if _number(fixed[184:192], "size") != size:
        raise ValueError(f"the header's size does not fit its {count} signals")
    table = file.read(size - 256)
    if len(table) < size - 256:
        raise ValueError("the file ends inside its header")
    signals = [_signal(table, count, i) for i in range(count)]
    ordinary = [signal for signal in signals if signal.label not in _ANNOTATIONS]
    if not ordinary:
        raise ValueError("it holds annotations, but no signal")
    seconds = _number(fixed[244:252], "record duration")
    if seconds <= 0:
        raise ValueError(f"the header's record duration is {seconds:g} s")

    widths = [signal.samples_per_record * (3 if kind == "BDF" else 2) for signal in signals]
    records = (path.stat().st_size - size) // sum(widths)
    if records == 0:
        raise ValueError("the file ends before its first whole data record")
    claimed = _number(fixed[236:244], "number of records")
    if claimed != records:
        message = f"{path}: the header counts {claimed:.0f} records; using the {records} whole ones"
        warnings.warn(message, stacklevel=5)
    if fixed[193:197] == b"DF+D" and len(ordinary) < count:
        notes = next(i for i, signal in enumerate(signals) if signal.label in _ANNOTATIONS)
        first = size + sum(widths[:notes])
        span = _onset(file, first + (records - 1) * sum(widths)) - _onset(file, first)
        gaps = span - (records - 1) * seconds
        if abs(gaps) > seconds / max(signal.samples_per_record for signal in ordinary):
            raise ValueError(f"{kind}+D with gaps ({gaps:g} s in all) is not supported")
    return Header(ordinary, records, seconds, _started(fixed))


def _signal(table: bytes, count: int, i: int) -> Signal:
    def field(offset: int, width: int) -> bytes:
        return table[offset * count + i * width :][:width]

    label = field(*_LABEL).strip().decode("latin-1")
    low, high, digital_low, digital_high = (
        _number(field(*place), f"range for {label}") for place in _RANGES
    )
    return Signal(
        label,
        field(*_UNIT).strip(b" \0").decode("latin-1"),
        _count(field(*_SAMPLES), f"number of samples for {label}"),
        low != high and digital_low != digital_high,
    )


def _number(field: bytes, what: str) -> float:
    text = field.split(b"\0")[0].decode("latin-1").strip()
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"the header's {what} is {text!r}, not a number")
    return value


def _count(field: bytes, what: str) -> int:
    value = _number(field, what)
    if value < 1 or not value.is_integer():
        raise ValueError(f"the header's {what} is {value:g}")
    return int(value)


def _onset(file: BinaryIO, position: int) -> float:
    """Return the time of a record, with which its first annotation begins."""
    file.seek(position)
    match = re.match(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])", file.read(64))
    if match is None:
        raise ValueError("a record of this discontinuous file does not state its time")
    return float(match[0])


def _started(fixed: bytes) -> datetime | None:
    if fixed[88:100] == b"Startdate X ":
        return None
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d?", fixed[168:184]))
        full_year = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", fixed[88:168])
        year = int(full_year[1]) if full_year else year + (2000 if year < 85 else 1900)
        return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001 - EDF has no zone
    except ValueError:
        return None
