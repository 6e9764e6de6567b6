from . import numpy as numpy

__version__: str
