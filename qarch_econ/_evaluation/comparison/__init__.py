"""Models side by side on one series."""
