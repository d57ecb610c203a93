"""One module per format that can be written, and how arrays are fitted to them."""
