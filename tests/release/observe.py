"""Describes the programs from outside, as plain data. It runs under the release as well."""

import csv
import dataclasses
import enum
import importlib
import inspect
import json
import lzma
import shutil
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import click
import numpy as np
from click.testing import CliRunner
from serial.tools.list_ports_common import ListPortInfo

DATA = Path(__file__).parent / "data"
ANSWERS = DATA / "answers.json.xz"
PROGRAMS = {"dcu": "dcu.cli", "pplc": "pplc.cli", "pvm-sim": "pvm_sim.cli"}
PACKAGES = ("dcu", "pplc", "pv_modules", "pvm_sim")
KEY_POINTS = ("voc", "isc", "vmp", "imp", "pmp")
# Result, panel, fit, its uncertainties.
_DEEPEST = 4


def unpack(folder):
    """Copies the fixtures, so that no command can change them."""
    shutil.copytree(DATA / "inputs", folder / "inputs")
    for path in set(DATA.glob("*.xz")) - {ANSWERS}:
        (folder / path.stem).write_bytes(lzma.decompress(path.read_bytes()))


def run(line, *more):
    program, *words = line.split()
    main = importlib.import_module(PROGRAMS[program]).main
    return CliRunner().invoke(
        main, [*words, *map(str, more)], env={"DCU_STORE": "store.sqlite"}, catch_exceptions=False
    )


def answer(line, *more):
    done = run(line, *more, "--json")
    assert done.exit_code != 2, f"{line}: {done.stderr}"
    return {"exit": done.exit_code, "json": json.loads(done.stdout)}


def ports():
    """Lists one made-up adapter, whatever is plugged in, and opens nothing."""
    port = ListPortInfo("no-such-port", skip_link_detection=True)
    port.vid, port.pid, port.serial_number = 0x0403, 0x6001, "A1"
    port.description = port.product = port.manufacturer = "An adapter"
    with mock.patch("serial.tools.list_ports.comports", return_value=[port]):
        return answer("dcu ports --no-probe")


def key_points(path):
    panels = answer("dcu analyze", path)["json"]["panels"]
    return [{key: panel[key] for key in KEY_POINTS} for panel in panels]


def exported(name):
    """The rows of each sheet of the file, with the headings first."""
    path = Path(name)
    done = run(f"dcu export -o {name} --table {path.stem}")
    assert done.exit_code == 0, done.stderr
    if path.suffix == ".xlsx":
        import openpyxl

        sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
    elif path.suffix == ".parquet":
        import pyarrow.parquet

        table = pyarrow.parquet.read_table(path)
        headings = [f"{field.name}: {field.type}" for field in table.schema]
        sheets = {"": [headings, *(list(row.values()) for row in table.to_pylist())]}
    elif path.suffix == ".json":
        rows = json.loads(path.read_bytes())
        sheets = {"": [list(rows[0]), *(list(row.values()) for row in rows)]}
    else:
        with path.open(encoding="utf-8", newline="") as file:
            sheets = {"": list(csv.reader(file))}
    return json.loads(json.dumps(sheets, default=lambda time: time.isoformat()))


def commands(program):
    """The options and arguments of each command. The program's own are under ''."""
    main = importlib.import_module(PROGRAMS[program]).main
    top = click.Context(main, **main.context_settings)
    found = {"": _parameters(main, top)}
    for name in main.list_commands(top):
        command = main.get_command(top, name)
        found[name] = _parameters(command, click.Context(command, top, **command.context_settings))
    return found


def _parameters(command, context):
    options, arguments = {}, []
    for parameter in command.get_params(context):
        facts = {"nargs": parameter.nargs, "required": parameter.required}
        if isinstance(parameter, click.Argument):
            arguments.append(facts)
            continue
        facts |= {"flag": parameter.is_flag, "multiple": parameter.multiple}
        facts["choices"] = [
            parameter.type.normalize_choice(choice, context)
            for choice in getattr(parameter.type, "choices", ())
        ]
        if not parameter.is_flag and isinstance(parameter.default, int | float | str):
            facts["default"] = parameter.default
        options |= dict.fromkeys(parameter.opts + parameter.secondary_opts, facts)
    return {"options": options, "arguments": arguments}


def names(package):
    module = importlib.import_module(package)
    public = {name: getattr(module, name) for name in module.__all__}
    return {name: _described(value, public) for name, value in public.items()}


def _described(value, public):
    if not callable(value):
        return {"facts": {"value": attributes(value)}, "calls": {}}
    if not inspect.isclass(value):
        return {"facts": {}, "calls": {"": _signature(value)}}
    if issubclass(value, enum.Enum):
        return {"facts": {member.name: member.value for member in value}, "calls": {}}
    if issubclass(value, Exception):
        bases = {name: base for name, base in public.items() if base in value.__mro__}
        return {"facts": dict.fromkeys(["Exception", *bases], "base"), "calls": {}}
    members = {name: each for name, each in inspect.getmembers(value) if name[0].islower()}
    calls = {name: _signature(each) for name, each in members.items() if inspect.isroutine(each)}
    return {"facts": {}, "calls": {"": _signature(value)} | calls}


def _signature(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def returned():
    """The attributes of what the public calls return."""
    import dcu
    import pplc

    data = bytes.fromhex(run("pplc encode upload first=0 count=16 --format hex").stdout)
    edges = np.cumsum(
        [0, *pplc.to_intervals(pplc.Frame.unpack(data).pack(), pplc.RATES[0])]
    ).tolist()
    decoder = pplc.Decoder()
    values = {
        "scan": dcu.scan(
            "replay://scan.rec",
            cabling=dcu.Cabling(panels=4),
            reference=dcu.Reference(module="perc-550"),
        ),
        "analyze": dcu.analyze("curves.csv", reading=dcu.ReadOptions(decimal="point"), peers=True),
        "export": dcu.export("api.csv", table="links", store="store.sqlite", site="Barn", scan=2),
        "received": [*decoder.feed(edges), *decoder.flush()],
        "damaged": [*decoder.feed([1 + edge for edge in edges[:-3]]), *decoder.flush()],
    }
    return {name: attributes(value) for name, value in values.items()}


def attributes(value, depth=0):
    """Fields and properties, as a JSON document would hold them."""
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, Mapping):
        return {str(key): attributes(each, depth) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [attributes(each, depth) for each in value]
    if value is None or isinstance(value, int | float | str):
        return value
    if depth == _DEEPEST or not dataclasses.is_dataclass(value):
        return {}
    found = {name: getattr(value, name) for name in dir(value) if name[0].islower()}
    return {name: attributes(each, depth + 1) for name, each in found.items() if not callable(each)}
