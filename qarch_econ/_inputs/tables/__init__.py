"""A table of cells, from a file or a frame: its numbers, its dates, and what each column holds."""
