"""Fit the noise estimate's networks: `python -m scripts.noise_networks`, from the source's root."""
