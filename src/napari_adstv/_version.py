"""The version, apart from the top package so that every floor can import it."""

__version__ = "0.3.0.dev0"
