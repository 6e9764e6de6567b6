collect_ignore = ["guest"]  # it runs on MicroPython
