"""What a model is given: returns or bars, a measure and regressors, aligned and checked."""
