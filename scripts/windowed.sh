#!/bin/sh
# windowed.sh PYTHON ARGUMENT...
# Run Python so that napari can open a window: on the display, or else under Xvfb. If neither can
# be had, run it with no display, so that the demo and the tests do what needs no window.
set -eu
[ "$(uname)" = Linux ] || exec "$@"
python=$1

packages="libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libxkbcommon-x11-0 libxcb-cursor0
    libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xinerama0 libxcb-image0 libxcb-render-util0
    libxcb-randr0 libdbus-1-3 libfontconfig1 fonts-dejavu-core"
if [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    on_screen() { "$@"; }
else
    on_screen() { xvfb-run -a -s '-screen 0 1600x1000x24' "$@"; }
    packages="xvfb xauth $packages"
fi
window_opens() {
    on_screen "$python" -c 'from napari_adstv._viewer import why_no_window; exit(why_no_window())'
}

if ! window_opens 2>/dev/null; then
    # Qt links to GLib, whose package has another name from Debian 13 and Ubuntu 24.04 on.
    /sbin/ldconfig -p 2>/dev/null | grep -q libglib-2.0 || packages="$packages libglib2.0-0"
    # shellcheck disable=SC2086
    if ! { sh "$(dirname "$0")/system-packages.sh" $packages && window_opens; }; then
        echo "No window can open, so only what needs none is run." >&2
        exec env -u DISPLAY -u WAYLAND_DISPLAY "$@"
    fi
fi
on_screen "$@"
