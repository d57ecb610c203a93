"""The noise model, and its fit to a sample."""
