"""A book's weights or positions, from a table as brokers and fund managers export it."""
