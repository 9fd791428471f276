"""Finds a scenario by name or path, and reads its TOML."""

import difflib
import re
import tomllib
from dataclasses import replace
from pathlib import Path

from pplc.errors import InputError
from pplc.text_encoding import read_text
from pvm_sim.scenario.parse import Table, parse_site
from pvm_sim.scenario.schema import Scenario
from pvm_sim.scenario.tables import ScenarioError

_BUILT_IN = Path(__file__).parent / "builtin"
MAX_FILE_BYTES = 1_000_000
# tomllib's time and memory grow with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){32}""")


def built_in_scenarios() -> dict[str, str]:
    """Each name with its description, which is the file's first line."""
    return {
        path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for path in sorted(_BUILT_IN.glob("*.toml"), key=lambda path: path.stem)
    }


def load_scenario(name_or_path: str, channel: int | None = None) -> Scenario:
    """One string. A site of several needs the `channel`."""
    strings = load_site(name_or_path)
    if channel is None and len(strings) == 1:
        return strings[0]
    if channel is None or not 1 <= channel <= len(strings):
        has = f"channels 1 to {len(strings)}" if len(strings) > 1 else "only channel 1"
        raise ScenarioError(f"scenario {name_or_path}: it has {has}; choose with --channel")
    return strings[channel - 1]


def load_site(name_or_path: str) -> tuple[Scenario, ...]:
    """The string on each relay channel. A file without `[[channel]]` has one."""
    try:
        site = parse_site(_parse_toml(_read_text(name_or_path)))
    except ScenarioError as error:
        raise ScenarioError(f"scenario {name_or_path}: {error}") from None
    folder = Path(name_or_path).expanduser().parent
    return tuple(replace(s, firmware=s.firmware and s.firmware.beside(folder)) for s in site)


def _parse_toml(text: str) -> Table:
    if _ENDLESS_KEY.search(text):
        raise ScenarioError("a key has far more dots than any known one")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ScenarioError(f"not valid TOML: {error!s:.200}") from None
    except RecursionError:
        raise ScenarioError("brackets are nested too deeply") from None
    except ValueError:
        raise ScenarioError("a number has thousands of digits") from None


def _read_text(name_or_path: str) -> str:
    built_in = built_in_scenarios()
    path = _BUILT_IN / f"{name_or_path}.toml" if name_or_path in built_in else Path(name_or_path)
    try:
        return read_text(path.expanduser(), MAX_FILE_BYTES)
    except FileNotFoundError:
        close = difflib.get_close_matches(name_or_path, built_in, 1)
        hint = f"did you mean {close[0]!r}?" if close else "`pvm-sim list` names the built-in ones"
        raise ScenarioError(f"no such file or built-in scenario; {hint}") from None
    except OSError as error:
        raise ScenarioError(f"cannot read it: {error.strerror}") from None
    except InputError as error:
        raise ScenarioError(str(error)) from None
    except (RuntimeError, ValueError):
        raise ScenarioError("no file can have that name") from None
