#!/bin/sh
# create-venv.sh PYTHON FOLDER
# Create a virtual environment, unless it is there, with installers that know dependency groups.
set -eu
python=$1 folder=$2

if ! "$folder/bin/python" -m pip --version >/dev/null 2>&1; then
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.12" >&2
        exit 1
    fi
    # Debian and Ubuntu ship this part of Python apart.
    "$python" -c 'import ensurepip' 2>/dev/null || sh "$(dirname "$0")/system-packages.sh" python3-venv
    "$python" -m venv "$folder"
fi
"$folder/bin/python" -m pip install --quiet 'pip>=25.1' 'uv>=0.8'
