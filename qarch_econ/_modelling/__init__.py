"""The parts of a model: its mean and parameters, and the way from arguments to an estimate."""
