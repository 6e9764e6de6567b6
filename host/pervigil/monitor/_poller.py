"""Asks a board for its news, and opens it again whenever it is lost."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import NamedTuple, Self

from pervigil.device import Device, DeviceError, Live, NoDeviceError, RefusedError, Status
from pervigil.errors import InputError

_POLL_SECONDS = 0.1
_STATUS_SECONDS = 1.0
_RETRY_SECONDS = 0.5


class Update(NamedTuple):
    """News from the board, or the reason for which it is `lost`. `time` is from time.time()."""

    time: float
    status: Status | None = None
    live: Live | None = None
    lost: str = ""


class Poller:
    """Polls in a thread of its own, so that a silent board cannot freeze the display."""

    def __init__(self, device: Device, connect: Callable[[], Device], *, samples: bool) -> None:
        self._connect, self._samples = connect, samples
        self._updates: queue.Queue[Update | Exception] = queue.Queue(50)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(device,), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join(2)

    def next(self, timeout: float) -> Update | None:
        """Return the next update, or None if there is none in time."""
        try:
            update = self._updates.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(update, Exception):
            raise update
        return update

    def _put(self, update: Update | Exception) -> None:
        while not self._stopped.is_set():
            with contextlib.suppress(queue.Full):
                return self._updates.put(update, timeout=_POLL_SECONDS)
        return None

    def _run(self, device: Device | None) -> None:
        while device or not self._stopped.wait(_RETRY_SECONDS):
            try:
                with device or self._connect() as opened:
                    self._poll(opened)
            except (DeviceError, NoDeviceError, RefusedError, OSError) as error:
                self._put(Update(time.time(), lost=str(error)))
            except Exception as error:  # noqa: BLE001 - raised again by next()
                self._put(error)
                return
            device = None

    def _poll(self, device: Device) -> None:
        with contextlib.suppress(InputError):  # this computer's date may be wrong
            device.set_clock()
        asked = -_STATUS_SECONDS
        run = None
        while not self._stopped.is_set():
            began = time.monotonic()
            live = None
            with contextlib.suppress(RefusedError):  # the status says why
                live = device.live(self._samples)
            now, before, run = time.time(), run, live and (live.boot, live.origin)
            if run != before or began > asked + _STATUS_SECONDS:
                status, asked = device.status(), began
            self._put(Update(now, status, live))
            if not (live and live.more):
                self._stopped.wait(began + _POLL_SECONDS - time.monotonic())
