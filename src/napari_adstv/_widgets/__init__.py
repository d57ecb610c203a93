"""The dock widgets. Only this package imports Qt."""
