"""The variance process on plain arrays: kernel, leverage forms, recursion and moments."""
