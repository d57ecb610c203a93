"""The version, apart from the top package so that every floor can import it."""

__version__ = "0.2.0"
