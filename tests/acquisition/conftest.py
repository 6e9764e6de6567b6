# Those files run on MicroPython, so the search for doctests must not import them.
collect_ignore = ["guest"]
