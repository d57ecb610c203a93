"""Point spread functions (PSFs), and deconvolution."""
