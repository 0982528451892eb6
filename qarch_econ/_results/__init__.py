"""The parts of a result: inference, forecasts, risk, the summary and the saved file."""
