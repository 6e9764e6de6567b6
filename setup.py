"""Compiles the Cython kernels. Everything else about the package is in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("cython_kernels/pervigil_kernels")

setup(
    ext_modules=cythonize(
        [
            Extension(f"pervigil_kernels.{source.stem}", [source.as_posix()])
            for source in sorted(KERNELS.glob("*.pyx"))
        ],
        build_dir="build/cython",
    )
)
