"""The calendar factor, by which a variance is multiplied, and the dates of the steps ahead."""
