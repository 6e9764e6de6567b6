"""Turns a folder into the littlefs volume of a Pico."""

import os
import shutil
import subprocess
from pathlib import Path

import mpy_cross
from littlefs import LittleFS, LittleFSError, UserContext

from pervigil_sim.errors import SimulatorError
from pervigil_sim.pico.image import Image

_BLOCK_SIZE = 4096
_DISK_VERSION = 0x00020000  # the newest that MicroPython 1.22 mounts
# Machine code loads only from the board's own minor version of the .mpy format.
_COMPILERS = {(6, 1): "v1.20.0", (6, 2): "v1.22.0", (6, 3): "v1.23.0"}


def precompile(folder: Path, sources: list[Path], mpy: int) -> None:
    """Replace each source by its .mpy, which spares the emulated CPU the work of compiling.

    `mpy` is the board's sys.implementation._mpy. A source stays if no compiler at hand writes
    that format, or if it does not compile: the board then has the last word on it.
    """
    release = _COMPILERS.get((mpy & 0xFF, mpy >> 8 & 3))
    if release is None:
        return
    compiler = Path(mpy_cross.mpy_cross).parent / "archive" / release / "mpy-cross"
    if not compiler.is_file():
        return
    if not os.access(compiler, os.X_OK):
        # The wheel ships it without the execute bit, perhaps into a folder that we cannot change.
        compiler = Path(shutil.copyfile(compiler, folder.with_name("mpy-cross")))
        compiler.chmod(0o700)
    for source in sources:
        name = source.relative_to(folder).as_posix()
        command = [str(compiler), "-march=armv6m", "-s", name, name]
        try:
            subprocess.run(command, cwd=folder, capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            source.with_suffix(".mpy").unlink(missing_ok=True)
        else:
            source.unlink()


def mounted(content: bytes) -> LittleFS:
    """Return the file system in a copy of a volume."""
    context = UserContext(0)
    context.buffer = bytearray(content)
    count = len(content) // _BLOCK_SIZE
    filesystem = LittleFS(context, False, block_size=_BLOCK_SIZE, block_count=count, prog_size=256)
    filesystem.mount()
    return filesystem


def volume(folder: Path, image: Image) -> bytes:
    """Return a file system that holds the contents of `folder`."""
    filesystem = LittleFS(
        UserContext(image.filesystem_size),
        block_size=_BLOCK_SIZE,
        block_count=image.filesystem_size // _BLOCK_SIZE,
        prog_size=256,
        disk_version=_DISK_VERSION,
    )
    try:
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder).as_posix()
            if path.is_dir():
                filesystem.mkdir(name)
            else:
                with filesystem.open(name, "wb") as file:
                    file.write(path.read_bytes())
    except LittleFSError as error:
        raise SimulatorError(
            f"the files do not fit the Pico's {image.filesystem_size // 1024} KiB ({error.name})"
        ) from None
    filesystem.unmount()
    return bytes(filesystem.context.buffer)
