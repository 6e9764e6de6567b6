"""Units of voltage, as headers spell them."""

# Besides both Unicode letters: what µ becomes when UTF-8, Shift JIS or DOS is read as Windows-1252.
_MICRO = ("u", "\u03bc", "micro", "â\u03bc", "î¼", "ƒê", "æ", "?", "\ufffd")
_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3} | dict.fromkeys(_MICRO, 1.0)
_MICROVOLTS = {
    prefix + volt: factor for prefix, factor in _PREFIXES.items() for volt in ("v", "volt", "volts")
}


def microvolts_per(unit: str) -> float | None:
    """Return the microvolts in one of this unit, or None if it is no voltage.

    >>> microvolts_per("mV"), microvolts_per("µV"), microvolts_per("degC")
    (1000.0, 1.0, None)
    """
    return _MICROVOLTS.get(unit.strip().casefold())
