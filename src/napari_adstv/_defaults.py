"""Every default and limit, written once. This module imports nothing, so `--help` stays fast."""

# denoise
METHOD = "auto"
STRENGTH = 1.0

# solve
PAPER_METHODS = ("tv", "dtv", "eadtv", "stv", "dstv", "adstv")
PAPER_METHOD = "adstv"
ALPHA = 6.0
NORM = 1.0
MAX_ITER = 100
TOL = 1e-5

# estimate_directions and direction_histogram
SCALES = 3
WINDOW = 15
BINS = 180
PLANE_MAPS = ("angle", "coherence", "energy", "weight")
VOLUME_MAPS = ("angle", "elevation", "coherence", "energy", "fibre", "sheet")

# layers.directions
MAPS = ("angle", "coherence")
GRID = 16
THRESHOLD = 0.3
MAX_VECTORS = 2_000_000

# The smallest and largest value of each numeric argument.
LIMITS: dict[str, tuple[float, float]] = {
    "alpha": (1, 1000),
    "bins": (1, 3600),
    "grid": (1, 4096),
    "max_iter": (1, 100_000),
    "norm": (1, float("inf")),
    "psf": (0, 10),
    "scales": (1, 8),
    "strength": (0, 100),
    "threshold": (0, 1),
    "tile": (1, 16_384),
    "tol": (0, 1),
    "window": (3, 101),
    "workers": (1, 1024),
}
MAX_PIXELS = 10**13
MAX_CHANNELS = 1024
MAX_SAMPLES = 64
MAX_TASKS = 5_000_000
MAX_PIECE_BYTES = 2**31  # of a strip, a chunk or a PNG, which can only be decoded whole
MAX_PNG_PIXELS = 2**26  # when writing
