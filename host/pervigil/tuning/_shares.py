"""The recordings cut into one share for each seizure, to leave out one at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pervigil.scoring._inputs import Span

# What leads up to a seizure and what follows it are left out with it.
_SURROUNDINGS_S = 30.0
_MOST_RUNS = 48


class Runs(NamedTuple):
    """Where the runs of some number of windows lie. A run goes by its last window.

    Attributes:
        background: For each run, its share if it is clear of every seizure, else -1. A run with
            samples of two shares is in an extra one, which no held-out search sees.
        seizures: For each seizure, its runs, and the seconds from its onset to their alarms.
    """

    background: NDArray[np.int64]
    seizures: list[tuple[NDArray[np.int64], NDArray[np.float64]]]


class Shares:
    """Share k is seizure k, its surroundings, and the kth equal stretch of the other windows.

    Attributes:
        seizures: Each seizure with the number of its recording.
        hours: The length of each share.
    """

    def __init__(
        self,
        centres: Sequence[NDArray[np.float64]],
        seizures: Sequence[Sequence[Span]],
        window_s: float,
        hop_s: float,
    ) -> None:
        self.seizures = [(number, span) for number, own in enumerate(seizures) for span in own]
        self.hop_s = hop_s
        self._window_s = window_s
        self._time = np.concatenate(centres)
        self._recording = np.repeat(np.arange(len(centres)), [len(own) for own in centres])
        self._distance = np.full(len(self._time), np.inf)
        self._owner = np.zeros(len(self._time), np.int64)
        for share, (number, span) in enumerate(self.seizures):
            distance = np.maximum(span.onset - self._time, self._time - span.end)
            nearer = (self._recording == number) & (distance < self._distance)
            self._distance[nearer], self._owner[nearer] = distance[nearer], share
        rest = np.flatnonzero(self._distance > _SURROUNDINGS_S)
        self._owner[rest] = np.arange(len(rest)) * len(self.seizures) // max(len(rest), 1)
        self.hours = np.bincount(self._owner, minlength=len(self.seizures)) * hop_s / 3600
        self._runs: dict[int, Runs] = {}

    def owner(self, recording: int, second: float) -> int:
        """Return the share that holds a moment of a recording."""
        own = np.flatnonzero(self._recording == recording)
        return int(self._owner[own[np.argmin(np.abs(self._time[own] - second))]])

    def runs(self, length: int) -> Runs:
        """Return where the runs of `length` windows lie."""
        if length not in self._runs:
            self._runs[length] = self._locate(length)
        return self._runs[length]

    def _locate(self, length: int) -> Runs:
        last = np.arange(len(self._time))
        first = np.maximum(last - length + 1, 0)
        whole = (last >= length - 1) & (self._recording[first] == self._recording)
        # Marks are a second or two out, so a window that nearly touches one is not background.
        near = self._distance < self._window_s
        touched = np.cumsum(near)
        clear = whole & (touched - touched[first] + near[first] == 0)
        reach = int(np.ceil(self._window_s / self.hop_s / 2))
        seams = np.cumsum(np.diff(self._owner, prepend=self._owner[0]) != 0)
        pure = seams[np.maximum(first - reach, 0)] == seams[np.minimum(last + reach, last[-1])]
        background = np.where(clear, np.where(pure, self._owner, len(self.seizures)), -1)

        middle = (self._time[first] + self._time) / 2
        seizures = []
        for number, span in self.seizures:
            inside = np.abs(middle - (span.onset + span.end) / 2)
            inside = inside <= (span.end - span.onset + self.hop_s) / 2
            runs = np.flatnonzero(whole & inside & (self._recording == number))
            runs = runs[:: max(1, -(-len(runs) // _MOST_RUNS))]
            seizures.append((runs, self._time[runs] + self._window_s / 2 - span.onset))
        return Runs(background, seizures)
