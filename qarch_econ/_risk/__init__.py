"""Value at risk and expected shortfall, on arrays, whichever model they come from."""
