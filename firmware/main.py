"""Start pervigil at power-on. Ctrl-C twice returns to the REPL."""

from pervigil_fw.app import main

main()
