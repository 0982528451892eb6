"""What backtests, comparisons and `fit_many` share: named models, fits, forecasts and workers."""
