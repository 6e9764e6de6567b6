"""Finds a board by what USB devices say of themselves. No port is opened to find out.

Opening a port can reset what is behind it, and a greeting means something else to a 3D printer.
"""

from collections.abc import Sequence

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from pervigil.device._errors import NoDeviceError

# The vendor and product numbers of MicroPython's own USB serial port: on an RP2 chip, and on a
# pyboard and the ports that borrow its numbers. An ESP32's are the same whatever it runs.
_MICROPYTHON = {(0x2E8A, 0x0005), (0xF055, 0x9800), (0xF055, 0x9801), (0xF055, 0x9802)}


def find_port(serial_number: str | None = None) -> ListPortInfo:
    """Return the one attached MicroPython board, or the one that has this USB serial number.

    Raises:
        NoDeviceError: There is none, or more than one. The message lists what is attached.
    """
    usb = sorted(port for port in list_ports.comports() if port.vid is not None)
    boards = [port for port in usb if _is_micropython(port)]
    if serial_number:
        boards = [port for port in boards if port.serial_number == serial_number]
    if len(boards) == 1:
        return boards[0]
    if boards:
        raise NoDeviceError(
            f"{len(boards)} boards are attached; choose one with --port: {_listed(boards)}"
        )
    if serial_number:
        raise NoDeviceError(f"the board with serial number {serial_number} is not attached")
    if usb:
        raise NoDeviceError(
            "no USB device says that it runs MicroPython; "
            f"if the board is one of these, name it with --port: {_listed(usb)}"
        )
    raise NoDeviceError(
        "no board is attached: plug one in with a data cable, or name its port with --port "
        "(`pervigil board ulab` starts a virtual one)"
    )


def _is_micropython(port: ListPortInfo) -> bool:
    names = f"{port.manufacturer} {port.product}".lower()
    return (port.vid, port.pid) in _MICROPYTHON or "micropython" in names


def _listed(ports: Sequence[ListPortInfo]) -> str:
    def line(port: ListPortInfo) -> str:
        name = " ".join(filter(None, (port.manufacturer, port.product or port.description)))
        serial = f", serial {port.serial_number}" if port.serial_number else ""
        return f"{port.device} ({name}, {port.vid:04x}:{port.pid or 0:04x}{serial})"

    return "; ".join(map(line, ports))
