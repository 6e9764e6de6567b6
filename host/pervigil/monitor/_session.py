"""Puts a board's updates on one clock, across unplugs and restarts, and says what happened."""

import itertools
import time
from collections import deque
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pervigil.device import Live, Source, Status
from pervigil.monitor._poller import Update
from pervigil_fw import records

if TYPE_CHECKING:
    from pervigil.monitor._recorder import Recorder

_Q15, _Q8 = 1 << 15, 1 << 8
_WIDTH = len(records.CHANNEL_FIELDS)


class Channel(NamedTuple):
    """One channel's share of a window."""

    label: str
    state: int
    entropy: float


class Window(NamedTuple):
    """A window in the units of a profile. It ends at `time`, in seconds of the session."""

    time: float
    phase: int
    usable: bool
    entropy: float
    amplitude: float
    rhythm: float
    channels: tuple[Channel, ...]


class News(NamedTuple):
    """Something that happened at `time`, in seconds of the session."""

    time: float
    text: str
    alarm: bool = False


class Session:
    """The state of a monitor. Its clock starts at the first data, and stops at `duration`.

    While the detector runs on, the clock is the board's count of samples. Across a restart of the
    board or its detector, it is this computer's.
    """

    def __init__(self, status: Status, path: Path | None, duration: float) -> None:
        self.status = status
        self.lost = ""
        self.history: deque[Window] = deque(maxlen=300)
        self.thresholds: dict[str, float] = {}
        self.alarms = 0
        self.seconds = 0.0
        self.files: list[tuple[Path, float]] = []  # those closed, with their seconds
        self.recorder: Recorder | None = None
        self._path, self._duration = path, duration
        self._source: Source | None = None
        self._run: tuple[int, int] | None = None
        self._zero = 0.0  # the session's second at the board's sample 0
        self._file_zero = 0.0
        self._began = self._heard = time.time()
        self._patience = 3.0
        self._seizure = False
        self._out: list[Window | News] = []

    @property
    def silence(self) -> float:
        """The seconds since the last data if that is too long ago, and otherwise 0."""
        seconds = time.time() - self._heard
        return seconds if seconds > self._patience else 0.0

    @property
    def over(self) -> bool:
        """Whether the duration has passed."""
        return self.seconds + self.silence >= self._duration

    def take(self, update: Update) -> list[Window | News]:
        """Take an update, and return what there is to show of it, in order."""
        self._out = []
        now = self.seconds + max(update.time - self._heard, 0)
        if update.lost and not self.lost:
            self._say(now, f"Link lost, trying again: {update.lost}")
        elif self.lost and not update.lost:
            self._say(now, "Link back; `pervigil collect` has any alarm that was missed")
        self.lost = update.lost
        if update.status:
            self._compare(update.status, now)
        if update.live and self.status.source:
            self._follow(update.live, self.status.source, update.time)
        return sorted(self._out, key=lambda item: item.time)

    def close(self) -> None:
        """Finish the file."""
        recorder, self.recorder = self.recorder, None
        if recorder:
            seconds = recorder.seconds
            recorder.close()
            self.files.append((recorder.path, seconds))

    def _say(self, at: float, text: str, *, alarm: bool = False) -> None:
        self._out.append(News(at, text, alarm))

    def _annotate(self, onset: float, end: float, text: str) -> None:
        if self.recorder:
            onset = max(onset, self._file_zero)
            self.recorder.annotate(onset - self._file_zero, max(end - onset, 0), text)

    def _compare(self, status: Status, now: float) -> None:
        before, self.status = self.status, status
        if status.boot != before.boot:
            self._say(now, "The board has restarted")
        if (status.watching, status.fault) != (before.watching, before.fault):
            doing = "watching" if status.watching else "NOT watching"
            self._say(now, ": ".join(filter(None, (f"The board is {doing}", status.fault))))

    def _follow(self, live: Live, source: Source, now: float) -> None:
        p = live.parameters
        if len(source.labels) != p.channels or not (len(live.samples) or len(live.windows)):
            return
        ends = [self._window_start(live, index) + p.window for index in live.windows[:, 0].tolist()]
        first = live.first_sample if len(live.samples) else ends[0]
        last = max(live.first_sample + len(live.samples) if len(live.samples) else 0, *ends, 0)
        # A count that goes back by more than the board can buffer is another run with our numbers.
        back = self._zero + last / p.rate < self.seconds - 60
        if (live.boot, live.origin) != self._run or source != self._source or back:
            self._anchor(source, first, last, now)
            self._run = (live.boot, live.origin)
        self._heard, self._patience = now, 3 + (p.hop if ends else p.window) / p.rate
        self.thresholds = {
            name: value / _Q15
            for name, value in (("below", p.fall_on), ("above", p.rise_on))
            if 0 < value < _Q15 - 1
        }
        if self.recorder:
            offset = round((self._zero - self._file_zero) * p.rate) + live.first_sample
            room = (self._duration - self._file_zero) * p.rate - offset
            self.recorder.add(offset, live.samples[: round(min(max(room, 0), len(live.samples)))])
        for row in live.events.tolist():
            self._event(live, dict(zip(records.EVENT_FIELDS, row, strict=True)))
        for end, row in zip(ends, live.windows.tolist(), strict=True):
            if self._zero + end / p.rate <= self._duration:
                self._window(self._zero + end / p.rate, row, source)
        # Without samples, only the windows can say how far the clock is.
        reached = first + len(live.samples) if self._path and len(live.samples) else last
        self.seconds = max(self.seconds, self._zero + reached / p.rate)
        if self.history and ends and self.history[-1].time < self._duration:
            seizure = self.history[-1].phase in (records.PHASE_SEIZURE, records.PHASE_FADING)
            if seizure and not self._seizure:
                self._alarm(self.history[-1].time, "ALARM: a seizure was already going on")
            self._seizure = seizure

    def _anchor(self, source: Source, first: int, last: int, now: float) -> None:
        span = (last - first) / source.rate
        if self._run:
            start = self.seconds + max(now - self._heard - span, 0)
            self._annotate(start, start, "pervigil detector restarted")
        else:
            start, self._began = 0.0, now - span
        self._zero, self._seizure = start - first / source.rate, False
        if self._path and source != self._source:
            from pervigil.monitor._recorder import Recorder

            path = self._path
            if self._source:
                self.close()
                names = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
                path = next(name for name in names if not name.exists())
                self._say(start, f"The channels, rate or gain have changed: recording to {path}")
            started = datetime.fromtimestamp(self._began + start).astimezone()
            scale = source.microvolts_per_count
            self.recorder = Recorder(path, source.labels, source.rate, scale, started)
            self._file_zero = start
        self._source = source

    def _window_start(self, live: Live, index: int) -> int:
        """Return the first sample of the nearest window whose number wraps to `index`."""
        hop, lap = live.parameters.hop, records.INDEX_MASK + 1
        laps = round(((self.status.samples - live.origin) / hop - index) / lap)
        return live.origin + (index + max(laps, 0) * lap) * hop

    def _window(self, at: float, row: list[int], source: Source) -> None:
        whole = dict(zip(records.WINDOW_FIELDS, row, strict=False))
        rest = row[len(whole) :]
        states = rest[records.CHANNEL_FIELDS.index("state") :: _WIDTH]
        entropies = [
            value / _Q15 for value in rest[records.CHANNEL_FIELDS.index("entropy") :: _WIDTH]
        ]
        channels = tuple(map(Channel, source.labels, states, entropies))
        measures = (whole["entropy"] / _Q15, whole["amplitude"] / _Q8, whole["rhythm"] / _Q15)
        self.history.append(Window(at, whole["phase"], bool(whole["usable"]), *measures, channels))
        self._out.append(self.history[-1])

    def _event(self, live: Live, event: dict[str, int]) -> None:
        p = live.parameters

        def second(window: str, frames: float) -> float:
            return self._zero + (self._window_start(live, event[window]) + frames) / p.rate

        # The times are those of pervigil.events.Event.
        onset, alarm = second("first", (p.window - p.hop) / 2), second("alarm", p.window)
        end = second("last", (p.window + p.hop) / 2)
        change = "rose" if event["direction"] == records.RISE else "fell"
        if event["kind"] == records.ONSET and alarm <= self._duration:
            self._alarm(alarm, f"ALARM: seizure since {onset:.1f} s (entropy {change})")
        elif event["kind"] == records.OFFSET and end <= self._duration:
            self._seizure = False
            self._say(end, f"Seizure over after {end - onset:.1f} s")
            # Not "seizure", which scoring would take for a reference mark.
            self._annotate(onset, end, f"pervigil detection (entropy {change})")

    def _alarm(self, at: float, text: str) -> None:
        self._seizure = True
        self.alarms += 1
        self._say(at, text, alarm=True)
        self._annotate(at, at, "pervigil alarm")
