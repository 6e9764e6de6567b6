"""From the channels' measurements to events: baselines, means, thresholds and merging."""

from micropython import const

from pervigil_fw.records import (
    FALL,
    OFFSET,
    ONSET,
    PHASE_CANDIDATE,
    PHASE_FADING,
    PHASE_IDLE,
    PHASE_SEIZURE,
    RISE,
)
from pervigil_fw.tables import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

_LEVEL_MAX = const(4194303)


class Decision:
    """Completes each window record and follows the phase of the alarm."""

    def __init__(self, p: dict[str, int], on_event: "Callable[[array[int]], None]") -> None:
        """Take the parameters by name."""
        tests = ("fall", "rise", "amplitude", "rhythm")
        self._on = tuple(p[name + "_on"] for name in tests)
        self._off = tuple(p[name + "_off"] for name in tests)
        self._confirm = p["confirm"]
        self._merge = p["merge"]
        self._span = p["baseline"]
        self._baselines = zeros("i", p["channels"])
        self._seen = zeros("i", p["channels"])
        self._event = zeros("i", 6)
        self._on_event = on_event
        self.reset()

    def reset(self) -> None:
        """Forget the baselines and any open event."""
        for channel in range(len(self._seen)):
            self._seen[channel] = 0
        self._phase = PHASE_IDLE
        self._run = 0

    def step(self, record: "array[int]") -> int:
        """Fill in the rest of a measured window; return ONSET, OFFSET or 0."""
        usable = count = entropy = amplitude = rhythm = 0
        for channel in range(len(self._seen)):
            at = 6 + 5 * channel
            if record[at]:
                record[at + 3] = 0
                continue
            record[at + 3] = ratio = self._track(channel, record[at + 2])
            usable |= 1 << channel
            count += 1
            entropy += record[at + 1]
            amplitude += ratio
            rhythm += record[at + 4]
        count = count or 1
        record[2] = usable
        record[3] = entropy = entropy // count
        record[4] = amplitude = amplitude // count
        record[5] = rhythm = rhythm // count

        active = self._phase >= PHASE_SEIZURE
        fall, rise, least_amplitude, least_rhythm = self._off if active else self._on
        found = 0
        if usable and amplitude > least_amplitude and rhythm > least_rhythm:
            found = FALL if entropy < fall else RISE if entropy > rise else 0
        kind = (
            self._sustain(found, record[0], usable)
            if active
            else self._await(found, record[0], usable)
        )
        record[1] = self._phase
        return kind

    def report(self, kind: int) -> None:
        """Hand the current event to the sink."""
        self._event[0] = kind
        self._on_event(self._event)

    def finish(self) -> None:
        """Close an open event."""
        active = self._phase >= PHASE_SEIZURE
        self._phase = PHASE_IDLE
        if active:
            self.report(OFFSET)

    def _track(self, channel: int, line: int) -> int:
        """Return line length over the channel's baseline in Q8, then move the baseline."""
        level = (_LEVEL_MAX if line > _LEVEL_MAX else line or 1) << 6
        seen = self._seen[channel]
        baseline = self._baselines[channel] if seen else level
        ratio = (level << 2) // (baseline >> 6)
        if seen < self._span:
            self._seen[channel] = seen = seen + 1
        if level > 2 * baseline:
            # A seizure may lift the baseline only by a creep, which still follows a new gain.
            baseline += baseline // (8 * seen) + 1
        else:
            baseline += (level - baseline) // seen
        self._baselines[channel] = baseline
        return min(ratio, 65535)

    def _await(self, found: int, index: int, usable: int) -> int:
        if not found:
            self._phase = PHASE_IDLE
            return 0
        event = self._event
        if self._phase == PHASE_IDLE or found != event[1]:
            event[1] = found
            event[2] = index
            self._run = 0
        self._run += 1
        if self._run < self._confirm:
            self._phase = PHASE_CANDIDATE
            return 0
        self._phase = PHASE_SEIZURE
        self._run = 0
        event[3] = event[4] = index
        event[5] = usable
        return ONSET

    def _sustain(self, found: int, index: int, usable: int) -> int:
        if found:
            self._phase = PHASE_SEIZURE
            self._run = 0
            self._event[4] = index
            return 0
        self._run += 1
        if usable and self._run <= self._merge:
            self._phase = PHASE_FADING
            return 0
        self._phase = PHASE_IDLE
        return OFFSET
