#!/usr/bin/env bash
# A wheel, and an install from a git URL, each run the demo outside the checkout with no compiler.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

demo_from() { # NAME REQUIREMENT
    "$checkout/.venv/bin/python" -m venv "$1"
    CC=false "$1/bin/pip" install -qq --only-binary :all: "$2"
    if ! timeout 180 "$1/bin/bmsd" demo </dev/null >"$1.log" 2>&1 || ! grep -qi latch "$1.log"; then
        cat "$1.log"
        echo "FAILED the demo, installed from $1"
        return 1
    fi
    echo "ok the demo runs, installed from $1"
}

# The wheel is built from the source archive, which tests that too.
"$checkout/.venv/bin/python" -m build --no-isolation --outdir dist "$checkout" >/dev/null
demo_from wheel "$work"/dist/*.whl
demo_from git "git+file://$checkout"
