"""Axes, halos, sampling and the dask graph."""
