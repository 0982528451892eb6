"""The walk-forward contest of covariance forecasts."""
