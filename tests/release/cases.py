"""What the release was asked. `tools/release_fixtures.py` keeps its answers in `data/`.

Every command runs in a copy of `data/`, with `store.sqlite` there as its store.
"""

_BARN = "--site Barn --string East"
_TONES = "--site Barn --string Shed --count 12"

# The store's records, numbered from 1: the command, the scenario, and the recording if one is kept.
MEASURED = {
    "sound scan": (f"scan {_BARN} --module perc-550", "sound", None),
    "sick scan": (f"scan {_BARN} --module perc-550 --jumper 2:5 --home-run 10", "sick", "scan"),
    "open cable": ("scan --site Barn --string West --panels 4", "open", "open-cable"),
    "refused scan": ("scan --site Yard", "inverter", "refused"),
    "lifetime": ("transient --site Yard --string 2", "lifetime", "transient"),
    "swing": ("transient --site Yard --string 3", "exciter", "swing"),
    "refused transient": ("transient --site Yard", "inverter", None),
    "track": (f"track {_BARN} --module perc-550 --periods 5", "resistive", "track"),
    "refused track": ("track --site Yard", "inverter", None),
    "baseline": (f"impedance {_TONES} --panel 1", "converter", None),
    "impedance": (f"impedance {_TONES} --panel 1", "converter-resistive", "impedance"),
    "whole string": (f"impedance {_BARN} --count 12 --whole-string", "sound", "whole-string"),
    "refused impedance": ("impedance --site Yard --whole-string", "inverter", None),
}
NUMBERS = range(1, len(MEASURED) + 1)
SITE = ("site --site Field --no-save", "site", "site")
RECORDED = [case for case in (*MEASURED.values(), SITE) if case[2]]

# These print what is stored, so nothing in them may differ.
STORED = [
    *(f"dcu show {number}" for number in NUMBERS),
    "dcu show --site Barn --string West",
    "dcu list --all",
    "dcu list --site Barn --method scan -n 2",
    "dcu layout --site Barn",
]
# These work their answer out again from fixed input.
RECOMPUTED = [
    *(f"dcu show {number} --rediagnose" for number in NUMBERS),
    "dcu show 2 --rediagnose --jumper 1:60 --irradiance 900",
    *(f"dcu {command} --replay {name}.rec" for command, _, name in RECORDED),
    "dcu compare 1 2",
    "dcu compare 2 1",
    "dcu history --site Barn",
    "dcu history --uid {uid}",
    "dcu merge store.sqlite rescued.json --store merged.sqlite",
    "dcu layout layout.csv --site Other --store other.sqlite",
    "dcu export -o out.csv --table panels",
    "dcu analyze curves.csv --peers --module perc-550",
    "dcu track points.csv",
    "dcu impedance spectrum.csv --baseline baseline.csv",
    "dcu transient swing.csv",
    "pplc encode upload first=0 count=16 --address 3 --rate 2",
    "pplc decode wake.vcd",
    "pplc edges wake.vcd",
]
# The simulator's numbers and the list of rules may change, so only the fields are held.
FIELDS_ONLY = [
    "dcu scan --sim inputs/sick.toml --module perc-550 --store fresh.sqlite",
    "pvm-sim truth inputs/sick.toml",
    "pplc check --list",
    "pplc check --rule framing.clock-error true",
]

TABLES = ("points", "panels", "links", "findings", "transient", "track", "spectra")
EXPORTS = [
    *(f"{table}.{suffix}" for table in TABLES for suffix in ("csv", "json", "parquet")),
    "points.xlsx",
]
