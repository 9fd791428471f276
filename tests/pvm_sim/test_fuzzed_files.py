"""Any file gives a result or one short line, and never a traceback."""

import json
import random
from pathlib import Path

import pytest

import pvm_sim.scenario
from pplc.errors import InputError
from pvm_sim.scenario import load_scenario, load_site
from pvm_sim.schedule import read_schedule
from pvm_sim.truth import truth

BUILT_IN = sorted((Path(pvm_sim.scenario.__file__).parent / "builtin").glob("*.toml"))
WORDS = b"nan inf -inf -1 0 1e308 1e-320 true [] [[]] {} '' 2020-01-01 \0 \xff \" ; , \n".split(
    b" "
)
HOSTILE = {
    "nested": ("seed = " + "[" * 100_000, "nested too deeply"),
    "digits": ("seed = " + "9" * 100_000, "thousands of digits"),
    "hexadecimal": ("seed = 0x" + "f" * 100_000, "thousands of digits"),
    "dots": ("a" + ".a" * 400_000 + " = 1", "dots"),
    "long key": ("k" * 900_000 + " = 1", "unknown key"),
    "long name": (f"[string]\nmodule = '{'m' * 900_000}'", "module cannot be"),
    "huge": ("#" * 1_000_001, "larger than the limit"),
    "faults": ("[[fault]]\nkind = 'soiling'\n" * 5000, "at most 2,000 faults"),
    "hot spots": ("[[fault]]\nkind = 'hot_spot'\n" * 100, "100 hot spots"),
    "cells": ("[module]\ncells = 2", "3 substrings need"),
}


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        words = data.replace(b"\n", b" \n").split(b" ")
        at = rng.randrange(len(words))
        words[at] = rng.choice([rng.choice(WORDS), rng.choice(words), rng.randbytes(2), b""])
        data = b" ".join(words)
    return data


@pytest.mark.parametrize("command", ["truth", "trace", "netlist", "serve"])
@pytest.mark.parametrize("case", HOSTILE)
def test_absurd_scenario_gets_one_short_line(refusal, tmp_path, command, case):
    text, cause = HOSTILE[case]
    (path := tmp_path / "s.toml").write_text(text, "utf-8")
    message = refusal(command, path).replace(str(path), "")
    assert cause in message
    assert len(message) < 250


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_wide_text_needs_no_byte_order_mark(tmp_path, encoding):
    (path := tmp_path / "s.toml").write_text("[string]\npanels = 7\n", encoding)
    assert load_scenario(str(path)).string.panels == 7


def test_mutated_scenario_is_read_or_refused(tmp_path):
    rng, read = random.Random(1), 0
    for n in range(1000):
        path = tmp_path / f"{n}.toml"
        path.write_bytes(mutated(rng.choice(BUILT_IN).read_bytes(), rng))
        try:
            site = load_site(str(path))
        except InputError:
            continue
        read += 1
        if read % 20 == 0:
            json.dumps(truth(site[0]), allow_nan=False)
    assert 100 < read < 900


def test_mutated_schedule_is_read_or_refused(tmp_path):
    rng, read = random.Random(1), 0
    for n in range(1000):
        path = tmp_path / f"{n}.csv"
        path.write_bytes(mutated(b"time , switch , width\n1e-5 , 0 , 1e-5\n9e-5 , 2 , 1e-5\n", rng))
        try:
            closures = read_schedule(path, 3)
        except InputError:
            continue
        read += 1
        assert all(c.time >= 0 and c.width > 0 and 0 <= c.switch <= 3 for c in closures)
    assert 20 < read < 900


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?", "#VALUE!"])
def test_spreadsheet_error_is_no_comment(tmp_path, error):
    (path := tmp_path / "s.csv").write_text(f"# Pulses\n1e-5,0,1e-5\n{error},1,1e-5\n")
    with pytest.raises(InputError, match="line 3"):
        read_schedule(path, 3)
