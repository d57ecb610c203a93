"""One job on many images: which they are, what their results are called, and the run over them."""
