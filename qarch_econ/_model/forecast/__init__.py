"""What a result says of the future: forecasts, risk and intervals."""
