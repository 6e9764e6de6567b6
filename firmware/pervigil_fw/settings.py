"""The parameters and kernel in force, and the detector made from them."""

import gc

from . import detector, params, wire
from .link import RefusalError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    Report = Callable[[array[int]], None]

# Heap left over for the copies that a frame goes through.
_RESERVE = 6000


def free_memory() -> int:
    """Return the free heap in bytes."""
    gc.collect()
    return int(gc.mem_free())  # type: ignore[attr-defined]


class Settings:
    """Changes parameters and kernel together or not at all."""

    def __init__(self, on_window: "Report", on_event: "Report") -> None:
        self.kernels = detector.kernels()
        self.values: tuple[int, ...] = ()
        self.kernel = ""
        self.detector: detector.Detector | None = None
        self._on_window = on_window
        self._on_event = on_event

    def apply(self, values: tuple[int, ...], kernel: str) -> "detector.Detector":
        """Put new settings in force, or raise RefusalError and keep the old ones.

        An empty `kernel` means the fastest. If the old detector had to make room for an attempt
        that then failed, `detector` is None until the old settings are applied again.
        """
        try:
            params.check(values)
        except ValueError as error:
            raise RefusalError(wire.INVALID, str(error))
        if not self.kernels:
            raise RefusalError(wire.INVALID, "this MicroPython has neither viper nor ulab")
        kernel = kernel or self.kernels[0]
        if kernel not in self.kernels:
            offered = " and ".join(self.kernels)
            raise RefusalError(wire.INVALID, f"this board has no such kernel, only {offered}")
        needed = detector.memory(values) + _RESERVE
        free = free_memory()
        held = detector.memory(self.values) if self.detector else 0
        if needed > free + held:
            reason = f"these parameters need {needed} bytes of memory, and {free + held} are free"
            raise RefusalError(wire.NO_MEMORY, reason)
        if needed > free:
            self.detector = None
            gc.collect()
        try:
            made = detector.Detector(values, self._on_window, self._on_event, kernel)
        except ValueError as error:
            raise RefusalError(wire.INVALID, str(error))
        except MemoryError:
            reason = f"these parameters need {needed} bytes of memory, which the board cannot find"
            raise RefusalError(wire.NO_MEMORY, reason)
        self.values, self.kernel, self.detector = values, kernel, made
        return made
