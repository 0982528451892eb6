"""What a cell looks like, and whole columns of cells in Arrow."""
