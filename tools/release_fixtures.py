"""Makes the fixtures of tests/release with an installed release.

Run it with that release's Python, which must not find this tree's packages first:

    env -u PYTHONPATH RELEASE/.venv/bin/python tools/release_fixtures.py

The fixtures are the record of what the release did. Make them again to add a case, and never with
the code that they test.
"""

import contextlib
import json
import lzma
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import dcu

ROOT = Path(__file__).resolve().parents[1]
CURVES = ROOT.parent / "shared" / "data" / "curves"
sys.path.append(str(ROOT / "tests"))

from release import cases, observe  # noqa: E402


def measure() -> None:
    for command, scenario, recording in (*cases.MEASURED.values(), cases.SITE):
        record = f"--record {recording}.rec" if recording else ""
        observe.answer(f"dcu {command} --sim inputs/{scenario}.toml {record}")
    # A store beneath a file cannot be written, so the scan is rescued.
    observe.answer("dcu scan --sim inputs/sound.toml --site Rescued --store scan.rec/store")
    next(Path().glob("dcu-scan-*.json")).rename("rescued.json")


def write_inputs() -> str:
    """Writes a layout, and a file for each command that reads one. Returns a panel's UID."""

    def shown(name: str) -> dict:
        return observe.answer(f"dcu show {list(cases.MEASURED).index(name) + 1}")["json"]

    def table(name: str, headings: str, *columns: object) -> None:
        np.savetxt(name, np.column_stack(columns), "%.8g", ",", header=headings, comments="")

    uids = [panel["uid"] for panel in shown("sound scan")["panels"]]
    rows = [f"{uid},00{1200 + k},A,{k}\n" for k, uid in enumerate(uids, 1)]
    Path("layout.csv").write_text("".join(["UID,Serial number,Row,Column\n", *rows]))
    observe.answer("dcu layout layout.csv --site Barn")
    observe.answer("dcu export -o curves.csv --scan 2")
    points = shown("track")
    table("points.csv", "V,I", points["v"], points["i"])
    for file, name in (("baseline.csv", "baseline"), ("spectrum.csv", "impedance")):
        parts = ("frequency", "real", "imaginary")
        table(file, ",".join(parts), *map(shown(name).get, parts))
    table("swing.csv", "time (s),voltage (V),current (A)", *swing())
    observe.run("pplc encode wake forget=1 --wake -o wake.vcd")
    return uids[2]


def swing() -> tuple[np.ndarray, ...]:
    """The panel of inputs/exciter.toml, with a sine across its junction."""
    t = np.arange(200) * 1e-5
    omega = 2 * np.pi * 1e3
    junction, slope = 50 + 40 * np.cos(omega * t), -40 * omega * np.sin(omega * t)
    i = 1.01 - 2.11e-8 * np.expm1(junction / 5.15) - junction / 424.63 - 0.356e-6 * slope
    return t, junction - 3.33 * i, i + np.random.default_rng(0).normal(0, 1e-3, len(t))


def answers(uid: str) -> dict:
    lines = cases.STORED + cases.RECOMPUTED + cases.FIELDS_ONLY
    curves = sorted(path for path in CURVES.rglob("*") if path.is_file())
    return {
        "uid": uid,
        "answers": {line: observe.answer(line.format(uid=uid)) for line in lines},
        "merged": observe.answer("dcu show --site Rescued --store merged.sqlite"),
        "ports": observe.ports(),
        "exports": {name: observe.exported(name) for name in cases.EXPORTS},
        "commands": {program: observe.commands(program) for program in observe.PROGRAMS},
        "names": {package: observe.names(package) for package in observe.PACKAGES},
        "returned": observe.returned(),
        "vectors": observe.answer("pplc vectors")["json"],
        "curves": {p.relative_to(CURVES).as_posix(): observe.key_points(p) for p in curves},
    }


def main() -> None:
    if Path(dcu.__file__).is_relative_to(ROOT):
        sys.exit("This Python imports dcu from this tree. Run it with the release's.")
    if not CURVES.is_dir():
        sys.exit(f"The curves are missing: {CURVES}")
    # Not UTC, so that a lost offset shows.
    os.environ["TZ"] = "IST-5:30"
    time.tzset()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(observe.DATA / "inputs", "inputs")
        measure()
        uid = write_inputs()
        files = {f"{p.name}.xz": p.read_bytes() for p in Path().iterdir() if p.is_file()}
        files[observe.ANSWERS.name] = json.dumps(answers(uid)).encode()
    for old in observe.DATA.glob("*.xz"):
        old.unlink()
    for name, data in files.items():
        (observe.DATA / name).write_bytes(lzma.compress(data))


if __name__ == "__main__":
    main()
