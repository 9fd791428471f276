"""The suite against the C firmware: as it is, broken on purpose, and changed within the rules."""

import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from pplc.conformance import RULES, Outcome, check_program, select

FIRMWARE = Path(__file__).resolve().parents[2] / "tools" / "firmware"
VARIANTS = tomllib.loads((FIRMWARE / "broken" / "variants.toml").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def objects(c_firmware, tmp_path_factory):
    folder = tmp_path_factory.mktemp("objects")
    sources = [*FIRMWARE.glob("core/*.c"), FIRMWARE / "host" / "main.c"]
    subprocess.run(["cc", "-c", "-I", FIRMWARE / "core", *sources], cwd=folder, check=True)
    return {source.relative_to(FIRMWARE): folder / f"{source.stem}.o" for source in sources}


@pytest.fixture
def build(objects, tmp_path):
    """Builds a copy with each (file, old, new) applied, and compiles only what that changes."""

    def build(*changes):
        for part in ("core", "host"):
            shutil.copytree(FIRMWARE / part, tmp_path / part)
        for name, old, new in changes:
            path = tmp_path / "core" / name
            text = path.read_text(encoding="utf-8")
            assert text.count(old) == 1, f"{name} must hold {old!r} once"
            path.write_text(text.replace(old, new), encoding="utf-8")
        names = {name for name, _, _ in changes}
        everything = any(name.endswith(".h") for name in names)
        parts = [c if everything or c.name in names else o for c, o in objects.items()]
        subprocess.run(["cc", "-w", "-Icore", *parts, "-o", "pvm"], cwd=tmp_path, check=True)
        return tmp_path / "pvm"

    return build


def not_passed(program, rules=RULES, **options):
    results = check_program([str(program)], rules, **options)
    return {one.rule.name: one.outcome for one in results if one.outcome is not Outcome.PASS}


def test_c_firmware_passes_every_rule(c_firmware):
    assert not_passed(c_firmware) == {}


def test_every_rule_has_a_variant_that_breaks_it():
    assert {variant["rule"] for variant in VARIANTS.values()} == {rule.name for rule in RULES}


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_broken_variant_fails_the_rule_that_it_breaks(build, variant):
    program = build((variant["file"], variant["old"], variant["new"]))
    rules = RULES if "also" in variant else select([variant["rule"]])
    broken = [variant["rule"], *variant.get("also", [])]
    assert not_passed(program, rules) == dict.fromkeys(broken, Outcome.FAIL)


def test_other_choices_within_the_specification_pass(build):
    program = build(
        ("line.h", "FASTEST_RATE = 4", "FASTEST_RATE = 1"),
        ("pvm.c", "TURNAROUND PVM_TICKS(2000)", "TURNAROUND PVM_TICKS(21000)"),
        ("pvm.c", "RELAY_DELAY PVM_TICKS(500)", "RELAY_DELAY PVM_TICKS(2690)"),
        ("wire.c", "WAKING_ENDS = 16", "WAKING_ENDS = 20"),
    )
    assert not_passed(program) == {}


@pytest.mark.parametrize(
    ("code", "outcome"), [("for (;;) {}", Outcome.HANG), ("__builtin_trap();", Outcome.CRASH)]
)
def test_hang_or_crash_spoils_only_the_rules_that_meet_it(build, code, outcome):
    program = build(("pvm.c", "case WALK:", f"case WALK: {code}"))
    assert not_passed(program, select(["wire"]), timeout=1.0) == dict.fromkeys(
        ["wire.walk", "wire.waking", "wire.delay"], outcome
    )
