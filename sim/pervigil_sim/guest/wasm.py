"""The ulab board's serial port. Runs on MicroPython under ulab.mjs, which calls step()."""

from pervigil_fw.app import App

# A step is short because garbage is collected only between calls from JavaScript.
_POLLS_PER_STEP = 4
IDLE, BUSY, LEFT = 0, 1, 2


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
    """Run the firmware for a moment, and say whether it is IDLE, BUSY or has LEFT for the REPL."""
    for _ in range(_POLLS_PER_STEP):
        worked = _app.poll()
        if not _app.running:
            return LEFT
        if not worked:
            return IDLE
    return BUSY
