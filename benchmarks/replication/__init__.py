"""The parts of replicate.py: one module for each section of the paper."""
