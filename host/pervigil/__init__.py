"""Seizure detection by permutation Rényi entropy.

The names below load on first use, so importing the package costs next to nothing.
"""

import importlib
from typing import TYPE_CHECKING

from pervigil.errors import InputError, PervigilError

if TYPE_CHECKING:
    from pervigil.detection import Detection, detect
    from pervigil.events import Event
    from pervigil.profile import Profile, load_profile
    from pervigil.recordings import Recording, read

__version__ = "0.1.0"
__all__ = [
    "Detection",
    "Event",
    "InputError",
    "PervigilError",
    "Profile",
    "Recording",
    "detect",
    "load_profile",
    "read",
]

_MODULES = {
    "Detection": "detection",
    "Event": "events",
    "Profile": "profile",
    "Recording": "recordings",
    "detect": "detection",
    "load_profile": "profile",
    "read": "recordings",
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'pervigil' has no attribute {name!r}")
        return getattr(importlib.import_module(f"pervigil.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
