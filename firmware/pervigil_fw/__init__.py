"""The seizure detector as it runs on a MicroPython board."""

import sys


def unload(names: str) -> None:
    """Let the heap take back these modules, once whoever imported them is done with them."""
    for name in names.split():
        if sys.modules.pop("pervigil_fw." + name, None):
            try:
                delattr(sys.modules["pervigil_fw"], name)
            except (AttributeError, KeyError):
                pass  # its import had failed
