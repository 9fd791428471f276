# Sourced by the CI's scripts: `install EXTRAS` makes .venv if need be, and puts it on PATH.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

install() {
    "${PYTHON:-python3}" tools/run.py install "$1"
    export PATH="$PWD/.venv/bin:$PATH"
}
