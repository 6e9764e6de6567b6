"""The ulab board's serial port. Runs on MicroPython under ulab.mjs, which calls step()."""

import sys

sys.path[:] = ["/source", "", "/firmware", ".frozen", "lib"]

from pervigil_fw.app import App  # noqa: E402

# A step is short because garbage is collected only between calls from JavaScript.
_POLLS_PER_STEP = 4
_LEFT = -1


class Port:
    """The character device that ulab.mjs joins to stdin and stdout. Reads never block."""

    def __init__(self) -> None:
        self._device = open("/dev/serial", "r+b")  # noqa: PTH123, SIM115 - open for the board's life

    def readinto(self, buffer: bytearray) -> int:
        return self._device.readinto(buffer)

    def write(self, buffer: bytes) -> None:
        self._device.write(buffer)


_app = App(Port())


def step() -> int:
    """Run the firmware for a moment, and return the milliseconds to sleep, or -1 for the REPL."""
    for _ in range(_POLLS_PER_STEP):
        worked = _app.poll()
        if not _app.running:
            _app.close()
            return _LEFT
        if not worked:
            return max(_app.nap, 1)
    return 0
