"""Recordings that the caller already holds: MNE's Raw objects and arrays."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from pervigil.channels import Channel, which_are_eeg
from pervigil.recordings.base import Microvolts, Reader, Recording

if TYPE_CHECKING:
    from mne.io import BaseRaw

_BRAIN_TYPES = ("eeg", "ecog", "seeg", "dbs")


class RawRecording(Recording):
    """An MNE Raw, loaded or not. It is never changed."""

    def __init__(self, raw: "BaseRaw", rate: float | None = None) -> None:
        # MNE types every channel of an EDF file as EEG, so the labels have a say as well.
        judged = zip(
            raw.ch_names, raw.get_channel_types(), which_are_eeg(raw.ch_names), strict=True
        )
        channels = [
            Channel(
                label,
                float(raw.info["sfreq"]),
                int(raw.n_times),
                eeg and kind in _BRAIN_TYPES and label not in raw.info["bads"],
            )
            for label, kind, eeg in judged
        ]
        started = raw.info["meas_date"]
        if started is not None:
            started = started.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
        super().__init__("the MNE Raw", channels, started, rate)
        self._raw = raw

    def _reader(self, positions: Sequence[int]) -> Reader:
        # MNE fills a gap in the acquisition with zeros, and marks it with an annotation.
        notes = self._raw.annotations
        spans = np.column_stack([notes.onset, notes.onset + notes.duration]) - self._raw.first_time
        skipped = [text.upper() == "BAD_ACQ_SKIP" for text in notes.description]
        gaps = np.rint(spans[skipped] * self._raw.info["sfreq"]).astype(int)

        def read(first: int, end: int) -> Microvolts:
            block: Microvolts = 1e6 * self._raw.get_data(list(positions), first, end, verbose=False)
            for low, high in np.maximum(gaps - first, 0):
                block[:, low:high] = np.nan
            return block

        return read

    def _mne_clock(self) -> tuple[datetime | None, float]:
        origin = self._raw.info["meas_date"]
        return origin, 0.0 if origin is None else self._raw.first_time


class ArrayRecording(Recording):
    """EEG in µV, shaped (channels, samples)."""

    def __init__(
        self, name: str, microvolts: Microvolts, rate: float, labels: Sequence[str]
    ) -> None:
        super().__init__(name, [Channel(x, rate, microvolts.shape[1], True) for x in labels])
        self._microvolts = microvolts

    def _reader(self, positions: Sequence[int]) -> Reader:
        return lambda first, end: self._microvolts[list(positions), first:end]
