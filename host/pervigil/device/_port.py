"""Opens serial ports."""

import errno
import os

import serial

from pervigil.device._errors import NoDeviceError

_ADVICE = {
    errno.ENOENT: "there is no such port; is the board plugged in?",
    errno.EACCES: "permission denied; on Linux, join the group that owns it (dialout or uucp)",
    errno.EBUSY: "another program is using it",
    errno.EAGAIN: "another program is using it",
}


def open_port(name: str, baudrate: int) -> serial.SerialBase:
    """Open a device path or pyserial URL for this process alone."""
    try:
        # DTR and RTS stay asserted, as the system leaves them on opening: changing one resets an
        # ESP32, and clearing DTR silences a USB CDC board.
        return serial.serial_for_url(name, baudrate, exclusive=True)
    except (OSError, ValueError) as error:
        number = getattr(error, "errno", None)
        cause = _ADVICE.get(number, os.strerror(number)) if number else str(error)
        if cause.startswith("Could not configure port"):
            cause = "it is not a serial port"
        raise NoDeviceError(f"cannot open {name}: {cause}") from None
