"""The automatic model's estimated error, and the search for its least."""
