"""The emulated RP2040, and the USB host at the other end of its cable."""

import re

from rp2040py import RP2040, USBCDC, ConsoleLogger, LogLevel
from rp2040py.device.bootrom import BOOTROM_B1

from pervigil_sim.errors import SimulatorError
from pervigil_sim.pico._thumb import Interpreter
from pervigil_sim.pico.image import Image

_ANSWER_NANOS = 2_000_000_000
_SLICE_NANOS = 2_000_000


class Chip:
    """A Pico whose USB serial port takes bytes from `inbox` and adds bytes to `outbox`."""

    def __init__(self, image: Image) -> None:
        self.inbox = bytearray()
        self.outbox = bytearray()
        self._connected = False
        self._mcu = mcu = RP2040()
        mcu.logger = ConsoleLogger(LogLevel.ERROR)
        mcu.load_bootrom(BOOTROM_B1)
        mcu.flash[: len(image.program)] = image.program
        self._volume_start = image.filesystem_start
        mcu.on_break = self._on_break
        mcu.watchdog.on_watchdog_trigger = self._on_watchdog

        self._cdc = USBCDC(mcu.usb_ctrl)
        self._cdc.on_serial_data = self.outbox.extend
        self._cdc.on_device_connected = self._on_connected
        self._on_control_read = mcu.usb_ctrl.on_endpoint_read
        mcu.usb_ctrl.on_endpoint_read = self._on_read
        self._request: tuple[int, int] | None = None

        self._cpu = Interpreter(mcu)
        mcu.leave_reset()

    def load(self, volume: bytes) -> None:
        """Replace the file system. MicroPython mounts it at its next reset."""
        self._mcu.flash[self._volume_start : self._volume_start + len(volume)] = volume

    def ask(self, keys: bytes, answer: bytes) -> re.Match[bytes]:
        """Type at the REPL, and take from the outbox all up to the end of the pattern `answer`."""
        self.inbox += keys
        deadline = self._mcu.clock.nanos + _ANSWER_NANOS
        while not (match := re.search(answer, bytes(self.outbox), re.DOTALL)):
            if self._mcu.clock.nanos > deadline:
                raise SimulatorError("the image gives no MicroPython prompt on its USB serial port")
            self.run()
        del self.outbox[: match.end()]
        return match

    def run(self) -> bool:
        """Emulates a few milliseconds. Returns whether the CPU slept through most of them."""
        self._deliver()
        return self._cpu.run(_SLICE_NANOS) < _SLICE_NANOS / 8

    def _on_connected(self) -> None:
        self._connected = True

    def _on_read(self, endpoint: int, size: int) -> None:
        # rp2040py answers at once with an empty packet, and the CPU then does little but serve
        # USB interrupts. A real host leaves the request open until it has something to send.
        if endpoint == 0:
            self._on_control_read(endpoint, size)
        else:
            self._request = (endpoint, size)
            self._deliver()

    def _deliver(self) -> None:
        if self._request and self.inbox and self._connected:
            (endpoint, size), self._request = self._request, None
            self._mcu.usb_ctrl.endpoint_read_done(endpoint, self.inbox[:size])
            del self.inbox[:size]

    def _on_watchdog(self) -> None:
        mcu = self._mcu
        self._connected, self._request = False, None
        mcu.enter_reset(from_watchdog=True)
        mcu.leave_reset()

    def _on_break(self, code: int) -> None:
        raise SimulatorError(f"the CPU halted at 0x{self._mcu.core.pc:08x} (breakpoint {code})")
