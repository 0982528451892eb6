"""Out-of-sample forecasts, their losses and their tests."""
