# ulab's dtypes and promotion rules are not NumPy's, so NumPy's stubs would mislead.
from typing import Any, TypeAlias

ndarray: TypeAlias = Any

def __getattr__(name: str) -> Any: ...
