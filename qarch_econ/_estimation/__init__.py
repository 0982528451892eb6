"""Estimators: maximum likelihood and the method of moments."""
