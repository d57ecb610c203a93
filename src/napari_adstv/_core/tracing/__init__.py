"""Single fibres: centre lines in volumes, and one graph of paths for any number of dimensions."""
