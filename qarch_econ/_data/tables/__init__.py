"""From a grid to its table: rows of data, headings and numbers."""
