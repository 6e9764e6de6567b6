"""EDF, EDF+ and BDF files, read through MNE."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pervigil.channels import Channel, which_are_eeg
from pervigil.errors import InputError
from pervigil.recordings.base import Microvolts, Reader, Recording
from pervigil.recordings.edf_header import Signal, read_header

# Headers should be ASCII, but "µ" turns up in these encodings.
_MICRO = ["u", "µ", *(mu.decode("latin-1") for mu in (b"\xc2\xb5", b"\xce\xbc", b"\x83\xca"))]
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "nv": 1e-3} | {f"{mu}v".lower(): 1.0 for mu in _MICRO}


class EdfRecording(Recording):
    """A file of which only the header is read until samples are asked for."""

    def __init__(self, path: Path, rate: float | None = None) -> None:
        header = read_header(path)
        named_eeg = which_are_eeg([signal.label for signal in header.signals])
        channels = [
            Channel(
                signal.label,
                signal.samples_per_record / header.record_seconds,
                signal.samples_per_record * header.records,
                eeg and signal.scaled and (not signal.unit or signal.unit.lower() in _MICROVOLTS),
            )
            for signal, eeg in zip(header.signals, named_eeg, strict=True)
        ]
        super().__init__(str(path), channels, header.started, rate)
        self._path = path.absolute()
        self._signals = header.signals

    def _reader(self, positions: Sequence[int]) -> Reader:
        scale = np.array([self._microvolts_per_unit(self._signals[i]) for i in positions])
        # MNE resamples all that it opens to the fastest channel, so it opens only the chosen ones.
        labels = {self._signals[i].label for i in positions}
        opened = [i for i, signal in enumerate(self._signals) if signal.label in labels]
        picks = [opened.index(i) for i in positions]
        raw = self._open(sorted(labels))
        if raw.n_times != self.channels[positions[0]].samples:
            raise InputError(f"{self.name} has changed, or has one label at two sampling rates")
        # MNE knows few spellings of a unit, and has no public word on the factor that it applied.
        scale /= raw._raw_extras[0]["units"][picks]

        def read(first: int, end: int) -> Microvolts:
            block: Microvolts = raw.get_data(picks, first, end, verbose="error")
            block *= scale[:, np.newaxis]
            return block

        return read

    def _open(self, labels: list[str]) -> Any:
        import mne

        reader = mne.io.read_raw_bdf if self._path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
        try:
            # Latin-1 decodes any byte, so no annotation can keep the signals from being read.
            return reader(
                self._path, include=labels, stim_channel=None, encoding="latin1", verbose="error"
            )
        except Exception as error:  # MNE has no one type for a damaged file
            raise InputError(f"{self.name}: MNE cannot read it: {error}") from error

    def _microvolts_per_unit(self, signal: Signal) -> float:
        if not signal.scaled:
            raise InputError(f"{self.name}: the header gives {signal.label} an empty range")
        if signal.unit.lower() not in _MICROVOLTS:
            unit = f"the unit {signal.unit}" if signal.unit else "no unit"
            warnings.warn(f"{signal.label} has {unit}: taking its values as µV", stacklevel=2)
        return _MICROVOLTS.get(signal.unit.lower(), 1.0)
