#!/bin/sh
# find-python.sh BIN VERSION FOLDER
# Print the path of that version of Python. If the system has none, install it in FOLDER, from
# conda-forge or else with the uv in BIN. Fail if it cannot be had.
set -eu
bin=$1 version=$2 folder=$3

find_it() {
    [ -x "$folder/bin/python" ] && echo "$folder/bin/python" && return
    UV_PYTHON_INSTALL_DIR=$folder "$bin/uv" python find --no-project --system "$version" 2>/dev/null
}

find_it && exit
for conda in micromamba mamba conda; do
    command -v $conda >/dev/null || continue
    $conda create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge \
        "python=$version" >&2 && find_it && exit
done
"$bin/uv" python install --quiet --no-bin --install-dir "$folder" "$version" >&2 && find_it && exit
echo "Python $version is needed, and could not be installed. Put it or micromamba on the PATH." >&2
exit 1
