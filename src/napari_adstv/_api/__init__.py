"""The public functions: each checks its arguments, then plans tiles."""
