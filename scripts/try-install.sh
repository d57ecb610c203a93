#!/bin/sh
# try-install.sh BIN wheel|sdist|git
# Install the package into a new environment outside the checkout, validate its manifest, and
# denoise a real file. BIN holds python and uv. From git, only what is committed is installed.
set -eu
bin=$1 origin=$2
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

if [ "$origin" = git ]; then
    package="git+file://$checkout"
else
    "$bin/uv" build --quiet --python "$bin/python" "--$origin" --out-dir dist "$checkout"
    package="file://$(ls "$scratch"/dist/*)"
fi
"$bin/uv" venv --quiet --python "$bin/python" env
"$bin/uv" pip install --quiet --python env "napari-adstv @ $package"

# The command must work with the required dependencies alone, which bring no Qt.
image="${ADSTV_DATA:-}/samples/neubias_xy_16bit__microtubules.tif"
if [ ! -f "$image" ]; then
    if [ -n "${CI:-}" ] && [ "${ADSTV_DATA:-}" != none ]; then
        echo "ADSTV_DATA does not name the folder of test images." >&2
        exit 1
    fi
    # A micrograph that comes inside scikit-image's wheel.
    image=$(env/bin/python -c 'import skimage; print(skimage.__path__[0])')/data/ihc.png
fi
env/bin/adstv denoise "$image" -o clean.ome.tif
env/bin/python - "$image" <<'PYTHON'
import sys
import numpy as np
import napari_adstv as adstv

assert adstv.__file__.startswith(sys.prefix), adstv.__file__
noisy, clean = (np.asarray(adstv.read(name).data, float) for name in (sys.argv[1], "clean.ome.tif"))
assert abs(clean.mean() / noisy.mean() - 1) < 1e-3, "the brightness changed"
assert np.diff(clean, axis=0).std() < np.diff(noisy, axis=0).std(), "nothing was smoothed"
PYTHON

"$bin/uv" pip install --quiet --python env "napari-adstv[all] @ $package"
sh "$checkout/scripts/windowed.sh" env/bin/python -m npe2 validate --imports napari-adstv
echo "Installed from $origin, the plugin is valid and denoises $(basename "$image")."
