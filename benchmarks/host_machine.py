"""The hardware and software that the figures were measured on."""

import os
import platform
import re
import subprocess
import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from pervigil_kernels._ordinal import COMPILER, instruction_set

PACKAGES = ("pervigil", "numpy", "Cython", "mne", "antropy", "ordpy", "neurokit2", "rp2040py")


def describe() -> str:
    """Return a Markdown table of the machine and the versions."""
    rows = {
        "CPU": f"{_processor()}, {platform.machine()}, {os.cpu_count()} logical cores",
        "Load average at the start": f"{os.getloadavg()[0]:.1f}",
        "System": f"{platform.system()}, Python {platform.python_version()}",
        "Kernels": f"{COMPILER}, `-O3`; the `{instruction_set()}` loops",
        "Packages": ", ".join(f"{name} {_version(name)}" for name in PACKAGES),
    }
    return "| Measured on | |\n|---|---|\n" + "".join(f"| {k} | {v} |\n" for k, v in rows.items())


def _processor() -> str:
    if sys.platform == "darwin":
        command = ["sysctl", "-n", "machdep.cpu.brand_string"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    fields = dict(re.findall(r"^(\w[\w ]*?)\s*: (.+)$", text, re.MULTILINE))
    details = ("cpu family", "model", "CPU implementer", "CPU part")
    known = ", ".join(f"{name} {fields[name]}" for name in details if name in fields)
    name = fields.get("model name") or platform.processor() or "unnamed"
    virtual = ", virtual" if "hypervisor" in fields.get("flags", "") else ""
    return f"{name} ({known}{virtual})" if known else name


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "(not installed)"
