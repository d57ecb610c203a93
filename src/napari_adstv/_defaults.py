"""Limits on sizes. Those of options stand with their fields, in `_api/options`."""

MAX_PIXELS = 10**13
MAX_CHANNELS = 1024
MAX_SAMPLES = 64
MAX_TASKS = 5_000_000
MAX_PSF = 10  # pixels, of the blur that denoising assumes
MAX_WORKERS = 1024
MAX_VECTORS = 2_000_000
MAX_PIECE_BYTES = 2**31  # of a strip, a chunk or a PNG, which can only be decoded whole
MAX_PNG_PIXELS = 2**26  # when writing
