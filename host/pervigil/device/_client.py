"""The requests that a board understands, as typed methods."""

import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import serial
from numpy.typing import ArrayLike, NDArray

from pervigil.device._errors import DeviceError, RefusedError
from pervigil.device._link import Link
from pervigil.device._port import open_port
from pervigil.errors import InputError
from pervigil.parameters import Parameters
from pervigil_fw import params, records, wire

# Seconds, for a board that has said hello. It may have to compile a kernel to build a detector.
_PATIENCE = 10.0
_PATIENCE_TO_BUILD = 120.0
_PATIENCE_TO_LEAVE = 2.0

_Fields = list[tuple[int, bytes]]


@dataclass(frozen=True)
class Identity:
    """What a board is. `kernels` are fastest first; `free_memory` is in bytes."""

    protocol: int
    firmware: str
    runtime: str
    machine: str
    kernels: tuple[str, ...]
    free_memory: int


@dataclass(frozen=True)
class Settings:
    """The parameters and the kernel that a board holds."""

    parameters: Parameters
    kernel: str


class Reports(NamedTuple):
    """Window and event records, one to a row, laid out as in `pervigil_fw.records`."""

    windows: NDArray[np.int32]
    events: NDArray[np.int32]


class Device:
    """A board on a serial port.

    Args:
        port: A device path, a pyserial URL, or an open pyserial port, which we will close.
        baudrate: For a board behind a UART. USB boards ignore it.
        timeout: How many seconds the board has to answer at first.

    Raises:
        NoDeviceError: The port cannot be opened, or the firmware does not answer on it.
    """

    def __init__(
        self,
        port: str | os.PathLike[str] | serial.SerialBase,
        *,
        baudrate: int = 115200,
        timeout: float = 3.0,
    ) -> None:
        if isinstance(port, str | os.PathLike):
            port = open_port(os.fspath(port), baudrate)
        self._port = port
        try:
            self._link = Link(port, timeout)
        except BaseException:
            port.close()
            raise
        self._patience = max(timeout, _PATIENCE)
        self._channels = 0  # of the open stream
        self._longest = self._block = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the port. The firmware keeps running, with its settings."""
        self._port.close()

    @property
    def resends(self) -> int:
        """How many requests were lost or damaged on their way, and sent again."""
        return self._link.resends

    def identify(self) -> Identity:
        """Ask the board what it is."""
        found = dict(self._ask(wire.IDENTIFY))
        return Identity(
            protocol=wire.PROTOCOL,
            firmware=_text(found, wire.TAG_FIRMWARE),
            runtime=_text(found, wire.TAG_RUNTIME),
            machine=_text(found, wire.TAG_MACHINE),
            kernels=tuple(_text(found, wire.TAG_KERNELS).split()),
            free_memory=_integers(found.get(wire.TAG_FREE, b""), 1)[0],
        )

    def configure(self, parameters: Sequence[int], kernel: str | None = None) -> Settings:
        """Set the parameters and the kernel (by default the fastest), and return them as read back.

        Raises:
            RefusedError: The board cannot run them. It keeps the settings that it had.
        """
        try:
            packed = struct.pack(f"<{len(parameters)}i", *parameters)
            payload = wire.field(wire.TAG_PARAMETERS, packed)
            payload += wire.field(wire.TAG_KERNEL, (kernel or "").encode())
        except (struct.error, ValueError) as error:
            raise InputError(f"these settings cannot be sent: {error}") from None
        settings = _settings(self._ask(wire.CONFIGURE, payload, _PATIENCE_TO_BUILD))
        self._channels = 0
        if settings.parameters != tuple(parameters) or kernel not in (None, "", settings.kernel):
            raise DeviceError("the board holds other settings than it was sent")
        return settings

    def settings(self) -> Settings | None:
        """Read the settings back. Return None if the board has none yet."""
        reply = self._ask(wire.SETTINGS)
        return _settings(reply) if wire.TAG_PARAMETERS in dict(reply) else None

    def start(self) -> None:
        """Begin a stream of samples. The detector forgets any earlier one."""
        reply = self._ask(wire.START, patience=_PATIENCE_TO_BUILD)
        channels = _settings(reply).parameters.channels
        (longest,) = _integers(dict(reply).get(wire.TAG_BLOCK, b""), 1)
        if longest < 1 or not 1 <= channels <= wire.MAX_SAMPLES:
            raise DeviceError("the board offers no room for samples")
        self._channels = channels
        self._longest = self._block = min(longest, wire.MAX_SAMPLES // channels)

    def feed(self, samples: ArrayLike) -> Reports:
        """Send any number of frames, as (frames, channels) 24-bit integers. Return the reports."""
        counts = self._checked(samples)
        reply: _Fields = []
        while len(counts):
            kind, payload, frames = _packed(counts[: self._block])
            counts = counts[frames:]
            resends = self.resends
            reply += self._ask(kind, payload)
            # On a bad line, short frames get through more often.
            if self.resends > resends:
                self._block = max(self._block * 3 // 4, self._longest // 8, 1)
            else:
                self._block = min(self._block + max(self._longest // 32, 1), self._longest)
        return self._reports(reply)

    def finish(self) -> Reports:
        """End the stream. Return the offset of a seizure that was still going on, if any."""
        self._require_stream()
        reports = self._reports(self._ask(wire.END))
        self._channels = 0
        return reports

    def leave(self) -> None:
        """End the firmware, so that the port carries the REPL, and close the port."""
        self._ask(wire.LEAVE, patience=_PATIENCE_TO_LEAVE)
        self.close()

    def _require_stream(self) -> None:
        if not self._channels:
            raise InputError("no stream is open: call start() first")

    def _checked(self, samples: ArrayLike) -> NDArray[np.int32]:
        self._require_stream()
        counts = np.asarray(samples)
        if counts.dtype.kind not in "iu" or counts.shape[1:] != (self._channels,):
            raise InputError(
                f"samples must be integers of shape (frames, {self._channels}), "
                f"not {counts.dtype} of shape {counts.shape}"
            )
        if counts.size and (
            int(counts.min()) < records.MISSING or int(counts.max()) > records.SAMPLE_MAX
        ):
            raise InputError("samples must fit in 24 bits")
        return np.ascontiguousarray(counts, "<i4")

    def _ask(self, kind: int, payload: bytes = b"", patience: float | None = None) -> _Fields:
        outcome, reply = self._link.request(kind, payload, patience or self._patience)
        fields = self._link.fields(reply)
        if outcome == wire.DONE:
            return fields
        found = dict(fields)
        reason = _text(found, wire.TAG_REASON)
        streaming = kind in (wire.SAMPLES_16, wire.SAMPLES_24, wire.END)
        if streaming or found.get(wire.TAG_CODE) == bytes((wire.FAULT,)):
            raise DeviceError(f"the board failed: {reason}")
        raise RefusedError(f"the board refused: {reason}")

    def _reports(self, reply: _Fields) -> Reports:
        def table(tag: int, width: int) -> NDArray[np.int32]:
            rows = [_integers(value, width) for found, value in reply if found == tag]
            return np.array(rows, np.int32).reshape(-1, width)

        width = len(records.WINDOW_FIELDS) + self._channels * len(records.CHANNEL_FIELDS)
        return Reports(
            table(wire.TAG_WINDOW, width), table(wire.TAG_EVENT, len(records.EVENT_FIELDS))
        )


def _packed(block: NDArray[np.int32]) -> tuple[int, bytes, int]:
    """Return a request's kind and payload, and how many of the block's frames fit in it."""
    if block.min() >= -0x8000 and block.max() < 0x8000:
        return wire.SAMPLES_16, block.astype("<i2").tobytes(), len(block)
    block = block[: wire.MAX_PAYLOAD // (3 * block.shape[1])]
    return wire.SAMPLES_24, block.view(np.uint8).reshape(-1, 4)[:, :3].tobytes(), len(block)


def _text(found: dict[int, bytes], tag: int) -> str:
    return found.get(tag, b"").decode(errors="replace")


def _integers(value: bytes, count: int) -> tuple[int, ...]:
    """Return the first integers of a field. Later firmware may have put more after them."""
    if len(value) < 4 * count:
        raise DeviceError(f"the board sent {len(value) // 4} integers where {count} are needed")
    return struct.unpack_from(f"<{count}i", value)


def _settings(reply: _Fields) -> Settings:
    found = dict(reply)
    values = _integers(found.get(wire.TAG_PARAMETERS, b""), len(params.FIELDS))
    return Settings(Parameters(*values), _text(found, wire.TAG_KERNEL))
