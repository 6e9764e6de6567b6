"""Turns a folder into the littlefs volume of a Pico."""

import os
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

import mpy_cross
from littlefs import LittleFS, UserContext

from pervigil_sim.errors import SimulatorError
from pervigil_sim.pico.image import Image

_BLOCK_SIZE = 4096
_DISK_VERSION = 0x00020000  # the newest that MicroPython 1.22 mounts


def precompile(folder: Path, sources: Iterable[Path], image: Image) -> None:
    """Replaces each source by its .mpy: compiling on the emulated CPU would take a minute."""
    compiler = Path(mpy_cross.mpy_cross)
    if image.version < (1, 23):
        # Machine code loads only from the board's own minor version of the .mpy format.
        compiler = compiler.parent / "archive" / "v1.22.0" / compiler.name
    if not os.access(compiler, os.X_OK):
        # The wheel ships it without the execute bit, perhaps into a folder that we cannot change.
        compiler = Path(shutil.copyfile(compiler, folder.with_name("mpy-cross")))
        compiler.chmod(0o700)
    for source in list(sources):
        name = source.relative_to(folder).as_posix()
        command = [str(compiler), "-march=armv6m", "-s", name, name]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if result.returncode:
            raise SimulatorError(result.stderr.strip())
        source.unlink()


def volume(folder: Path, image: Image) -> bytes:
    context = UserContext(image.filesystem_size)
    filesystem = LittleFS(
        context,
        block_size=_BLOCK_SIZE,
        block_count=image.filesystem_size // _BLOCK_SIZE,
        prog_size=256,
        disk_version=_DISK_VERSION,
    )
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        if path.is_dir():
            filesystem.mkdir(name)
        else:
            with filesystem.open(name, "wb") as file:
                file.write(path.read_bytes())
    filesystem.unmount()
    return bytes(context.buffer)
