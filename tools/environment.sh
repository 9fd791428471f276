# Sourced by the other tools: `install EXTRAS` makes .venv if need be, and puts it on PATH.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

install() {
    local stamp=".venv/installed-${1:-base}"
    if [ ! -x .venv/bin/python ]; then
        if ! "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "Python 3.11 or later is needed; set PYTHON to one." >&2
            exit 2
        fi
        "${PYTHON:-python3}" -m venv .venv
    fi
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing into .venv" >&2
        .venv/bin/python -m pip install --quiet --disable-pip-version-check -e ".${1:+[$1]}" >&2
        cp pyproject.toml "$stamp"
    fi
    export PATH="$PWD/.venv/bin:$PATH"
}
