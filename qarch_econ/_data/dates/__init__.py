"""From a table's written dates to its index."""
