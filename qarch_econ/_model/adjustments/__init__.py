"""What a recipe adds to the variance equation: damped outliers, limits and a calibration."""
