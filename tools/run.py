"""Installs the project into .venv and uses it there, on any system, with only Python.

python tools/run.py demo              scans two simulated strings
python tools/run.py test [ARG...]     runs the tests; the arguments go to pytest
python tools/run.py bench [NAME...]   measures speed, memory and accuracy
python tools/run.py install [EXTRAS]  only installs, with extras such as test,lint
"""

# An old Python must be able to read this file, to say that it is too old.
import os
import subprocess
import sys
import tempfile
from pathlib import Path

OLDEST_PYTHON = (3, 11)
ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
WINDOWS = sys.platform == "win32"
PROGRAMS = VENV / ("Scripts" if WINDOWS else "bin")
# Each scenario, and the exit status that its scan must have.
DEMO = {"paper": 0, "loose-cable": 1}
CANNOT_RUN, INTERRUPTED = 2, 130


class SetupError(Exception):
    """The message names the cause and what to try."""


def program(name: str) -> Path:
    return PROGRAMS / (name + ".exe" if WINDOWS else name)


def call(name: str, *arguments: str, stdout: object = None, **variables: str) -> int:
    """Runs a program of .venv as if that were activated, and gives its status as a shell would."""
    path = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", os.defpath)])
    env = {**os.environ, "PATH": path, **variables}
    with subprocess.Popen([program(name), *arguments], cwd=ROOT, env=env, stdout=stdout) as child:
        try:
            status = child.wait()
        except KeyboardInterrupt:  # The child has had it too, and may have last words.
            status = child.wait()
    return 128 - status if status < 0 else status


def make_venv() -> None:
    if sys.version_info < OLDEST_PYTHON:
        needed, found = (".".join(map(str, v[:2])) for v in (OLDEST_PYTHON, sys.version_info))
        raise SetupError(f"Python {needed} or later is needed, and this is {found}.")
    if subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        raise SetupError(f"{VENV} could not be made. Debian and Ubuntu need python3-venv for it.")
    for stamp in VENV.glob("installed-*"):
        stamp.unlink()


def install(extras: str = "") -> int:
    if not (program("python").exists() and program("pip").exists()):
        make_venv()
    stamp, wanted = VENV / f"installed-{extras or 'base'}", (ROOT / "pyproject.toml").read_bytes()
    if not stamp.exists() or stamp.read_bytes() != wanted:
        print("Installing into .venv", file=sys.stderr, flush=True)
        pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        if call("python", *pip, "-e", f".[{extras}]" if extras else ".", stdout=sys.stderr):
            raise SetupError("pip could not install the project; its reason is above.")
        stamp.write_bytes(wanted)
    return 0


def demo() -> int:
    install()
    with tempfile.TemporaryDirectory() as scratch:
        store = str(Path(scratch, "demo.sqlite"))
        for scenario, expected in DEMO.items():
            print(f"\n$ dcu scan --sim {scenario}", flush=True)
            status = call("dcu", "scan", "--sim", scenario, DCU_STORE=store)
            if status != expected:
                return status or 1
    activate = r".venv\Scripts\activate" if WINDOWS else ". .venv/bin/activate"
    print(f"\nTo go on: {activate}, then pvm-sim list or dcu --help")
    return 0


def test(*arguments: str) -> int:
    install("test")
    # Compile the solver once, before the workers would each do so.
    failed = call("pvm-sim", "trace", "paper", stdout=subprocess.DEVNULL)
    return failed or call("python", "-m", "pytest", "-q", "-n", "auto", *arguments)


def bench(*arguments: str) -> int:
    install("test")
    return call("python", "-m", "benchmarks", *arguments, PYTHONPATH="tools")


def main(name: str = "", *arguments: str) -> int:
    tasks = {task.__name__: task for task in (demo, test, bench, install)}
    most = {"demo": 0, "install": 1}.get(name, len(arguments))
    if name not in tasks or len(arguments) > most:
        print(__doc__, end="")
        return 0 if {"-h", "--help"} & {name, *arguments} else CANNOT_RUN
    try:
        return tasks[name](*arguments)
    except (SetupError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return CANNOT_RUN
    except KeyboardInterrupt:
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
