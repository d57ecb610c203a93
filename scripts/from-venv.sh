#!/bin/sh
# from-venv.sh TOOL ARGUMENT...
# Run a tool of .venv, whether or not that is activated, and fall back on the PATH.
set -eu
PATH="$PWD/.venv/bin:$PWD/.venv/Scripts:$PATH"
if ! command -v "$1" >/dev/null; then
    echo "$1 is not installed. Run 'make lint' once, or 'pip install --group lint'." >&2
    exit 1
fi
exec "$@"
