"""File formats. Each is declared in a module of its own, and listed in `registry`."""
