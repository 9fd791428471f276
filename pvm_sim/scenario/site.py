"""A site: one `[[channel]]` for each string, written over the file's shared tables."""

from typing import Any

from pplc.host import MAX_CHANNELS
from pvm_sim.scenario.tables import ScenarioError

Table = dict[str, Any]


def channel_tables(document: Table) -> list[Table]:
    tables = document["channel"]
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ScenarioError("write each string of a site as [[channel]], with double brackets")
    if not 1 <= len(tables) <= MAX_CHANNELS:
        raise ScenarioError(f"a site has 1 to {MAX_CHANNELS} channels, not {len(tables)}")
    # In TOML a [[fault]] belongs to the whole file, even if it is written under one channel.
    if "fault" in document:
        raise ScenarioError("in a site, write each fault as [[channel.fault]], under its channel")
    return tables


def over_defaults(defaults: Table, own: Table) -> Table:
    """Tables merge key by key. A channel's module, by name or by values, replaces the other."""
    merged = {name: dict(v) if isinstance(v, dict) else v for name, v in defaults.items()}
    if "module" in own:
        merged.get("string", {}).pop("module", None)
    if isinstance(own.get("string"), dict) and "module" in own["string"]:
        merged.pop("module", None)
    for name, value in own.items():
        shared = merged.get(name)
        both_tables = isinstance(shared, dict) and isinstance(value, dict)
        merged[name] = shared | value if both_tables else value
    return merged
