"""The firmware's main loop, and what each request does."""

import struct
import sys
from array import array

from . import params, records, wire
from .link import Link, RefusalError
from .settings import Settings, free_memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .detector import Detector
    from .link import Port

# Samples are widened by struct, which runs in C: a 24-bit sample is read as an unsigned 16-bit
# half and a signed byte, and written back with the byte widened to the other half.
# A few at a time, since struct passes them in a tuple.
_BATCH = 64
_PACKED = "<" + "Hb" * _BATCH
_WIDENED = "<" + "Hh" * _BATCH


class App:
    """The firmware on one port. Call poll() for as long as `running` is true."""

    def __init__(self, port: "Port") -> None:
        self.running = True
        self._link = Link(port, self._execute)
        self._settings = Settings(self._on_window, self._on_event)
        self._stream: Detector | None = None
        self._samples = array("i", bytes(4 * wire.MAX_SAMPLES))
        self._channels = 0
        self._block = 0
        self._reports = b""

    def poll(self) -> bool:
        """Do one bounded step. Return whether there was any work."""
        worked = self._link.poll()
        if self._link.interrupted:
            self.running = False
        return worked

    def _execute(self, kind: int, payload: bytes) -> bytes:
        if kind == wire.SAMPLES_24:
            return self._feed(payload, 3)
        if kind == wire.SAMPLES_16:
            return self._feed(payload, 2)
        if kind == wire.IDENTIFY:
            return self._identify()
        if kind == wire.CONFIGURE:
            return self._configure(payload)
        if kind == wire.SETTINGS:
            return self._read_back()
        if kind == wire.START:
            return self._start()
        if kind == wire.END:
            return self._end()
        if kind == wire.LEAVE:
            self.running = False
            return b""
        raise RefusalError(wire.UNKNOWN, f"this firmware does not know request {kind}")

    def _identify(self) -> bytes:
        runtime = sys.implementation
        release = ".".join(str(part) for part in runtime.version[:3])
        return (
            wire.field(wire.TAG_FIRMWARE, wire.FIRMWARE.encode())
            + wire.field(wire.TAG_RUNTIME, f"{runtime.name} {release}".encode())
            + wire.field(wire.TAG_MACHINE, getattr(runtime, "_machine", sys.platform).encode())
            + wire.field(wire.TAG_KERNELS, " ".join(self._settings.kernels).encode())
            + wire.field(wire.TAG_FREE, struct.pack("<i", min(free_memory(), 0x3FFFFFFF)))
        )

    def _configure(self, payload: bytes) -> bytes:
        settings = self._settings
        values, kernel = settings.values, ""
        try:
            for tag, value in wire.fields(payload):
                if tag == wire.TAG_PARAMETERS:
                    if len(value) % 4:
                        raise ValueError("parameters are four bytes each")
                    values = struct.unpack(f"<{len(value) // 4}i", value)
                elif tag == wire.TAG_KERNEL:
                    kernel = value.decode()
        except ValueError as error:
            raise RefusalError(wire.INVALID, str(error) or "the kernel's name is no text")
        # No reference to the old detector may stay here, or it could not make room for the new.
        streaming = self._stream is not None
        self._stream = None
        try:
            settings.apply(values, kernel)
        except RefusalError:
            self._stream = settings.detector if streaming else None
            raise
        return self._read_back()

    def _read_back(self) -> bytes:
        settings = self._settings
        if not settings.values:
            return b""
        packed = struct.pack(f"<{len(settings.values)}i", *settings.values)
        return wire.field(wire.TAG_PARAMETERS, packed) + wire.field(
            wire.TAG_KERNEL, settings.kernel.encode()
        )

    def _start(self) -> bytes:
        settings = self._settings
        if not settings.values:
            raise RefusalError(wire.WRONG_STATE, "the board has no parameters yet")
        stream = settings.detector or settings.apply(settings.values, settings.kernel)
        stream.reset()
        named = params.named(settings.values)
        channels = self._channels = named["channels"]
        # A block is so short that its reports fit one reply, even with two events to each window.
        window = 2 + 4 * (len(records.WINDOW_FIELDS) + channels * len(records.CHANNEL_FIELDS))
        event = 2 + 4 * len(records.EVENT_FIELDS)
        windows = wire.MAX_PAYLOAD // (window + 2 * event)
        self._block = min(wire.MAX_SAMPLES // channels, windows * named["hop"])
        self._stream = stream
        return wire.field(wire.TAG_BLOCK, struct.pack("<i", self._block)) + self._read_back()

    def _open_stream(self) -> "Detector":
        if self._stream is None:
            raise RefusalError(wire.WRONG_STATE, "no stream has been started")
        self._reports = b""
        return self._stream

    def _feed(self, payload: bytes, width: int) -> bytes:
        stream = self._open_stream()
        count = len(payload) // width
        frames = count // self._channels
        if frames * self._channels * width != len(payload) or frames > self._block:
            reason = f"a block is at most {self._block} whole frames of {self._channels} channels"
            raise RefusalError(wire.INVALID, reason)
        # If anything below fails, the detector is part of the way through the block: no use.
        self._stream = None
        samples = self._samples
        if width == 2:
            samples[:count] = array("i", array("h", payload))
        else:
            for at in range(0, count, _BATCH):
                end = 1 + 2 * min(_BATCH, count - at)
                halves = struct.unpack_from(_PACKED[:end], payload, 3 * at)
                struct.pack_into(_WIDENED[:end], samples, 4 * at, *halves)
        stream.feed(samples, 0, frames)
        self._stream = stream
        return self._reports

    def _end(self) -> bytes:
        stream = self._open_stream()
        self._stream = None
        stream.finish()
        return self._reports

    def _on_window(self, record: "array[int]") -> None:
        self._reports += wire.field(wire.TAG_WINDOW, bytes(record))

    def _on_event(self, record: "array[int]") -> None:
        self._reports += wire.field(wire.TAG_EVENT, bytes(record))


def main() -> None:
    """Serve the host on the REPL's port until it asks for the REPL."""
    import micropython

    from .port import StdioPort

    # Samples hold every byte value, and 0x03 would raise KeyboardInterrupt.
    micropython.kbd_intr(-1)
    try:
        port = StdioPort()
        app = App(port)
        while app.running and not port.closed:
            if not app.poll():
                port.wait(1000)
    finally:
        micropython.kbd_intr(3)
