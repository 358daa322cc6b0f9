#!/usr/bin/env bash
# Make .venv, and on Debian or Ubuntu install the system libraries that Qt and OpenGL need.
# With --headless, Xvfb too, and with --no-window, none of them.
# It does nothing that is already done.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libdbus-1-3 libfontconfig1
  fonts-dejavu-core libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1
  libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libxcb-xfixes0)
[ "${1:-}" = --headless ] && packages+=(xvfb xauth)
[ "${1:-}" = --no-window ] && packages=()
python=${PYTHON:-python3}
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
  echo "Python 3.11 or later is needed. Install it, and name it in PYTHON if it is not python3." >&2
  exit 1
}
"$python" -c 'import ensurepip' 2>/dev/null || packages+=(python3-venv)

if command -v dpkg-query >/dev/null; then
  missing=()
  for package in ${packages[@]+"${packages[@]}"}; do
    # Newer releases add t64 to some names.
    states=$(dpkg-query -W -f='${Status}\n' "$package" "${package}t64" 2>/dev/null || true)
    [[ $states == *"ok installed"* ]] || missing+=("$package")
  done
  if [ ${#missing[@]} -gt 0 ]; then
    as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    echo "Installing system packages: ${missing[*]}"
    { "${as_root[@]}" apt-get update -qq &&
      "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"; } || {
      echo "Please run, as root: apt-get install ${missing[*]}" >&2
      exit 1
    }
  fi
elif [ "${1:-}" = --headless ] && ! command -v xvfb-run >/dev/null; then
  echo "There is no display. Please install Xvfb, Mesa's OpenGL and Qt's xcb libraries." >&2
  exit 1
fi

wanted=$(cat pyproject.toml constraints.txt | cksum)
if [ "$(cat .venv/installed 2>/dev/null)" != "$wanted" ]; then
  [ -x .venv/bin/python ] || "$python" -m venv .venv
  .venv/bin/python -m pip install --quiet -r constraints.txt -e ".[test]"
  echo "$wanted" >.venv/installed
fi
