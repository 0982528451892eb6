"""The objects that users hold: `QARCH`, its result, and `QARCHVolatility`."""
