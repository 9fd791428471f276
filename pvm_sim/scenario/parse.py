"""Turns a TOML document into scenarios, and checks each as a whole."""

from collections import Counter
from dataclasses import replace
from typing import Any

from pplc.host import MAX_CHANNELS
from pv_modules.catalog import find_module
from pv_modules.datasheet import ModuleError
from pv_modules.module import Module, ModuleType
from pvm_sim.scenario import faults
from pvm_sim.scenario.papers import PAPER_MODULES
from pvm_sim.scenario.program import CODE_KEYS, TIMEOUT_KEYS, read_program
from pvm_sim.scenario.schema import (
    FULL,
    HALF_CUT,
    LAYOUTS,
    LUMPED,
    MODULE_LIMITS,
    SEED_BITS,
    WEAR,
    Conditions,
    Converter,
    Exciter,
    Hardware,
    Noise,
    Scenario,
    String,
)
from pvm_sim.scenario.tables import Limits, ScenarioError, read_table, require_known, shown

Table = dict[str, Any]
"""As tomllib gives it. None leaves this package."""

_TOP_LEVEL = (
    "seed",
    "conditions",
    "string",
    "module",
    "hardware",
    "noise",
    "fault",
    "firmware",
    "exciter",
    "converter",
)
MAX_FAULTS = 2000
_NEEDS_CELLS = f'needs panels built from cells: set [string] layout to "{FULL}" or "{HALF_CUT}"'


def parse_site(document: Table) -> tuple[Scenario, ...]:
    """Each `[[channel]]` is one string, written over the file's shared tables."""
    for name in document:
        require_known(name, (*_TOP_LEVEL, "channel"), "key")
    if "channel" not in document:
        return (parse_scenario(document),)
    tables = _channel_tables(document)
    defaults = {name: value for name, value in document.items() if name != "channel"}
    parse_scenario(defaults)  # A mistake in them is not blamed on a channel.
    strings = []
    for channel, table in enumerate(tables, 1):
        try:
            string = _parse_channel(defaults, table)
        except ScenarioError as error:
            raise ScenarioError(f"[[channel]] {channel}: {error}") from None
        strings.append(replace(string, channel=channel, seed=channel << SEED_BITS | string.seed))
    return tuple(strings)


def _parse_channel(defaults: Table, table: Table) -> Scenario:
    own = dict(table)
    connected = own.pop("connected", True)
    if not isinstance(connected, bool):
        raise ScenarioError(f"connected must be true or false, not {shown(connected)}")
    for name in own:
        if name in vars(String()) and name != "module":
            raise ScenarioError(f"write {name} as string.{name}")
        require_known(name, (*_TOP_LEVEL, "connected"), "key")
    string = parse_scenario(_over_defaults(defaults, own))
    if connected:
        return string
    home_runs = (faults.OpenCable(0), faults.OpenCable(string.string.panels))
    return replace(string, connected=False, faults=home_runs)


def parse_scenario(document: Table) -> Scenario:
    for name in document:
        require_known(name, _TOP_LEVEL, "key")
    string = _read_string(document.get("string", {}))
    named = None
    conditions = read_table(Conditions, document.get("conditions", {}), "[conditions]")
    if "module" in document:
        if "module" in document.get("string", {}):
            raise ScenarioError("give either [string] module or a [module] table, not both")
        if isinstance(document["module"], str):
            raise ScenarioError("the module's name belongs under [string]")
        module = rated = read_table(Module, document["module"], "[module]", MODULE_LIMITS)
    else:
        try:
            named = PAPER_MODULES.get(string.module) or find_module(string.module)
        except ModuleError as error:
            raise ScenarioError(str(error)) from None
        module, rated = named.at(conditions.irradiance, conditions.temperature), named.reference
    tables = document.get("fault", [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ScenarioError("write each fault as [[fault]], with double brackets")
    if len(tables) > MAX_FAULTS:
        raise ScenarioError(f"a string takes at most {MAX_FAULTS:,} faults, not {len(tables):,}")
    found = tuple(
        _read_fault(table, f"[[fault]] {number}", string, module)
        for number, table in enumerate(tables, 1)
    )
    _check_cells(module, found)
    if string.layout != LUMPED:
        _check_grid(string, named)
    return Scenario(
        module=module,
        rated=rated,
        conditions=conditions if "conditions" in document or "module" not in document else None,
        seed=Limits(int, 0, 2**63).check("seed", document.get("seed", 1)),
        string=string,
        hardware=_read_hardware(document.get("hardware", {}), string.panels),
        noise=read_table(Noise, document.get("noise", {}), "[noise]"),
        faults=found,
        firmware=read_program(document["firmware"], string.panels)
        if "firmware" in document
        else None,
        exciter=_read_exciter(document["exciter"], string.panels)
        if "exciter" in document
        else None,
        converter=_read_converter(document.get("converter", {}), string.panels),
        module_type=named,
    )


def _read_string(table: Any) -> String:
    if isinstance(table, dict) and isinstance(table.get("wear"), str):
        require_known(table["wear"], WEAR, "wear in [string]")
        table = table | {"wear": WEAR[table["wear"]]}
    string = read_table(String, table, "[string]")
    require_known(string.layout, LAYOUTS, "layout in [string]")
    for name in ("wear", "dust", "bifacial"):
        if string.layout == LUMPED and getattr(string, name):
            raise ScenarioError(f"{name} {_NEEDS_CELLS}")
    return string


def _check_grid(string: String, named: ModuleType | None) -> None:
    where = f'[string] layout "{string.layout}"'
    if named is None:
        raise ScenarioError(f"{where} needs a named module, and not a [module] table")
    module = named.reference
    if module.substrings == 1 or module.cells % (2 * module.substrings):
        raise ScenarioError(
            f"{where} needs crystalline cells in pairs of columns, which {named.name} has not"
        )


def _check_cell_fault(fault: faults.CellFault, where: str, string: String, module: Module) -> None:
    if string.layout == LUMPED:
        raise ScenarioError(f"{where}: {fault.KIND} {_NEEDS_CELLS}")
    if string.layout == FULL and isinstance(fault, faults.OpenHalf):
        raise ScenarioError(f'{where}: open_half needs [string] layout = "{HALF_CUT}"')
    rows, columns = string.grid(module)
    most = {"row": rows, "rows": rows, "column": columns, "cells": rows * columns}
    for name, limit in (most | {"half": string.halves}).items():
        if (value := getattr(fault, name, 0)) > limit:
            raise ScenarioError(f"{where}: {name} {value} is outside the panel's 1 to {limit}")


def _check_cells(module: Module, found: tuple[faults.Fault, ...]) -> None:
    if module.cells < module.substrings:
        raise ScenarioError(f"[module]: {module.substrings} substrings need as many cells or more")
    most = module.cells // module.substrings
    for panel, count in Counter(f.panel for f in found if isinstance(f, faults.HotSpot)).items():
        if count > most:
            raise ScenarioError(f"panel {panel} has {count} hot spots, in a substring of {most}")


def _read_hardware(table: Any, panels: int) -> Hardware:
    hardware = read_table(Hardware, table, "[hardware]")
    if (last := max(hardware.without_gather, default=1)) > panels:
        raise ScenarioError(f"[hardware]: panel {last} is outside the string's 1 to {panels}")
    return hardware


def _read_converter(table: Any, panels: int) -> Converter:
    converter = read_table(Converter, table, "[converter]")
    if converter.panel > panels:
        raise ScenarioError(
            f"[converter]: panel {converter.panel} is outside the string's 1 to {panels}"
        )
    if converter.output_voltage and converter.load_resistance:
        raise ScenarioError("[converter]: give either output_voltage or load_resistance, not both")
    return converter


def _read_exciter(table: Any, panels: int) -> Exciter:
    exciter = read_table(Exciter, table, "[exciter]")
    if panels < 2:
        raise ScenarioError("[exciter] needs two panels or more: it trades energy with a neighbour")
    if (last := max(exciter.panels, default=1)) > panels:
        raise ScenarioError(f"[exciter]: panel {last} is outside the string's 1 to {panels}")
    return exciter


def _read_fault(table: Table, where: str, string: String, module: Module) -> faults.Fault:
    keys, panels = dict(table), string.panels
    if "kind" not in keys:
        raise ScenarioError(f"{where} needs a kind: one of {', '.join(faults.FAULTS)}")
    kind = Limits(str).check(f"{where} kind", keys.pop("kind"))
    require_known(kind, faults.FAULTS, f"kind in {where}")
    fault = read_table(faults.FAULTS[kind], keys, f"{where} ({kind})")
    if isinstance(fault, faults.LinkFault) and fault.link > panels:
        raise ScenarioError(f"{where}: link {fault.link} is outside the string's 0 to {panels}")
    if isinstance(fault, faults.PanelFault) and fault.panel > panels:
        raise ScenarioError(f"{where}: panel {fault.panel} is outside the string's 1 to {panels}")
    highest = max(getattr(fault, "substrings", None) or [getattr(fault, "substring", 1)])
    if highest > module.substrings:
        raise ScenarioError(
            f"{where}: substring {highest} is outside the module's 1 to {module.substrings}"
        )
    if isinstance(fault, faults.LineToLine) and fault.cells * module.substrings > module.cells:
        most = module.cells // module.substrings
        raise ScenarioError(f"{where}: {fault.cells} cells are more than a substring's {most}")
    if isinstance(fault, faults.CellFault):
        _check_cell_fault(fault, where, string, module)
    return fault


def _channel_tables(document: Table) -> list[Table]:
    tables = document["channel"]
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ScenarioError("write each string of a site as [[channel]], with double brackets")
    if not 1 <= len(tables) <= MAX_CHANNELS:
        raise ScenarioError(f"a site has 1 to {MAX_CHANNELS} channels, not {len(tables)}")
    # In TOML a [[fault]] belongs to the whole file, even if it is written under one channel.
    if "fault" in document:
        raise ScenarioError("in a site, write each fault as [[channel.fault]], under its channel")
    return tables


def _over_defaults(defaults: Table, own: Table) -> Table:
    """Tables merge key by key. A channel's module, by name or by values, replaces the other."""
    merged = {name: dict(v) if isinstance(v, dict) else v for name, v in defaults.items()}
    if "module" in own:
        merged.get("string", {}).pop("module", None)
    if isinstance(own.get("string"), dict) and "module" in own["string"]:
        merged.pop("module", None)
    for rivals in (TIMEOUT_KEYS, CODE_KEYS):
        if isinstance(own.get("firmware"), dict) and own["firmware"].keys() & rivals:
            for name in rivals:
                merged.get("firmware", {}).pop(name, None)
    for name, value in own.items():
        shared = merged.get(name)
        both_tables = isinstance(shared, dict) and isinstance(value, dict)
        merged[name] = shared | value if both_tables else value
    return merged
