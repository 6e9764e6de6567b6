"""A typed client for a board that runs the pervigil firmware. See docs/device.md."""

from pervigil.device._client import Device, Identity, Reports, Settings
from pervigil.device._errors import DeviceError, NoDeviceError, RefusedError

__all__ = [
    "Device",
    "DeviceError",
    "Identity",
    "NoDeviceError",
    "RefusedError",
    "Reports",
    "Settings",
]
