# From the windows' means to events.


cdef class Decision:
    """The thresholds and their state machine, apart so that windows can be judged again."""

    cdef Thresholds on, off
    cdef int confirm, merge
    cdef int phase, run, direction, first, alarm, last, channels

    def __init__(self, parameters):
        self.on, self.off = [
            {name: parameters[name + suffix] for name in ("fall", "rise", "amplitude", "rhythm")}
            for suffix in ("_on", "_off")
        ]
        self.confirm = parameters["confirm"]
        self.merge = parameters["merge"]

    def feed(self, int32_t[:, ::1] windows):
        """Write each window's phase from its first six columns, and return the events."""
        if windows.shape[1] < HEAD:
            raise ValueError(f"a window has at least {<int>HEAD} columns")
        events = np.empty((windows.shape[0], 6), np.int32)
        cdef int32_t[:, ::1] out = events
        cdef Py_ssize_t i, found = 0
        cdef int kind
        with nogil:
            for i in range(windows.shape[0]):
                kind = self.step(&windows[i, 0])
                windows[i, PHASE] = self.phase
                if kind:
                    self.describe(kind, &out[found, 0])
                    found += 1
        return events[:found].copy()

    def finish(self):
        """Return the offset of the event that is still open, if there is one."""
        events = np.empty((1, 6), np.int32)
        cdef int32_t[:, ::1] out = events
        self.describe(OFFSET, &out[0, 0])
        was_open = self.phase >= SEIZURE
        self.phase = IDLE
        return events[:was_open]

    cdef int step(self, const int32_t* window) noexcept nogil:
        cdef bint active = self.phase >= SEIZURE
        cdef Thresholds* limit = &self.off if active else &self.on
        cdef int found = NEITHER
        if window[USABLE] and window[AMPLITUDE] > limit.amplitude and window[RHYTHM] > limit.rhythm:
            if window[ENTROPY] < limit.fall:
                found = FALL
            elif window[ENTROPY] > limit.rise:
                found = RISE
        if active and found:
            self.phase, self.run, self.last = SEIZURE, 0, window[INDEX]
        elif active:
            self.phase, self.run = FADING, self.run + 1
            if self.run > self.merge or not window[USABLE]:
                self.phase = IDLE
                return OFFSET
        elif found:
            if self.phase == IDLE or found != self.direction:
                self.run, self.direction, self.first = 0, found, window[INDEX]
            self.phase, self.run = CANDIDATE, self.run + 1
            if self.run >= self.confirm:
                self.phase, self.run, self.channels = SEIZURE, 0, window[USABLE]
                self.alarm = self.last = window[INDEX]
                return ONSET
        else:
            self.phase = IDLE
        return 0

    cdef void describe(self, int kind, int32_t* event) noexcept nogil:
        event[0], event[1], event[2] = kind, self.direction, self.first
        event[3], event[4], event[5] = self.alarm, self.last, self.channels
