"""Jobs that run from file to file."""
