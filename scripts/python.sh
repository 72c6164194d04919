#!/bin/sh
# Prints the path of an interpreter that has Firedrake and this project's dependencies,
# after setting up whatever is missing. Everything else goes to standard error.
# With the argument "dev", the test and lint tools are included.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
cache=${FIREDRAKE_PF_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/firedrake-pf}
if [ "${1:-}" = dev ]; then set -- "$here/requirements-dev.txt"; else set --; fi

has_firedrake() {
  "$1" -c 'import importlib.util, sys; sys.exit(not importlib.util.find_spec("firedrake"))' 2>/dev/null
}

python=$(command -v "${PYTHON:-python3}") || { echo "error: ${PYTHON:-python3} was not found." >&2; exit 1; }
pins=
if ! has_firedrake "$python"; then
  prefix=$cache/firedrake-$(sed -n 's/^firedrake==//p' "$here/constraints.txt")
  mkdir -p "$prefix"
  if command -v flock >/dev/null; then
    exec 9>"$prefix/lock"
    # Only status 1 means that the lock is taken. Some file systems have no locks.
    flock -n 9 2>/dev/null || [ $? -ne 1 ] ||
      { echo "Waiting for another make that is setting up $prefix" >&2; flock 9; }
  fi
  [ -e "$prefix/complete" ] || "$here/build_firedrake.sh" "$prefix" >&2
  python=$prefix/env/bin/python
  pins=$here/constraints.txt
fi

wanted=$("$python" "$here/missing.py" "$here/../requirements.txt" "$@")
if [ -n "$wanted" ]; then
  echo "Adding to $python: $(echo "$wanted" | tr '\n' ' ')" >&2
  echo "$wanted" | "$python" -m pip install --quiet ${pins:+-c "$pins"} -r /dev/stdin >&2
fi
echo "$python"
