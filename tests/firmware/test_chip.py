"""The simulated ATmega8 against cycles counted from its datasheet, and files that are not ours."""

import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from pplc.cli import main
from pplc.conformance.examiner import BOARD
from pplc.errors import InputError
from pplc.firmware.avr.chip import HERTZ, Chip, Signal, Usage
from pplc.firmware.avr.image import is_image, read_image

END = ":00000001FF\n"
RJMP_TO_ITSELF = ":02000000FFCF30\n" + END
HEADERS = "#include <avr/io.h>\n#include <avr/interrupt.h>\n#include <avr/sleep.h>\n"


def check(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)])


@pytest.fixture
def compiled(avr_gcc, simavr, tmp_path):
    def compile_(body, before="", mcu="atmega8"):
        source = f"{HEADERS}{before}\nint main(void) {{ {body} for (;;); }}"
        command = ["avr-gcc", f"-mmcu={mcu}", "-Os", "-xc", "-", "-o", tmp_path / "a.elf"]
        subprocess.run(command, input=source, text=True, check=True)
        return tmp_path / "a.elf"

    return compile_


def cycles(path, seconds, signal):
    events = Chip(read_image(path), BOARD).run(seconds, lambda time, channel: 0)
    return [round(event.time * HERTZ) for event in events if event.signal == signal]


def test_clear_on_match_toggles_every_prescaler_times_top_plus_one(compiled):
    body = "DDRB = 2; OCR1A = 99; TCCR1A = _BV(COM1A0); TCCR1B = _BV(WGM12) | _BV(CS11);"
    first, second, third, *_ = cycles(compiled(body), 0.01, Signal.SWITCH)
    assert (second - first, third - second) == (800, 800)


def test_the_first_conversion_takes_25_clocks_and_the_next_13(compiled):
    first, second, third, *_ = cycles(compiled("ADCSRA = 0xE5;"), 0.01, Signal.HOLD)
    assert (second - first, third - second) == (13 * 32, 13 * 32)
    assert first - 1024 == pytest.approx(14.5 * 32, abs=20)


def test_a_sleeping_chip_wakes_for_its_timer_in_eight_cycles(compiled):
    body = "DDRB = 2; TCCR0 = 5; TIMSK = 1; sei(); for (;;) sleep_mode();"
    chip = Chip(read_image(compiled(body, "ISR(TIMER0_OVF_vect) { PORTB ^= 2; }")), BOARD)
    # Eleven billion cycles, which would take minutes if it ran them.
    events, usage = chip.run(6000.0, lambda time, channel: 0), Usage()
    chip.add_to(usage)
    assert len(events) == int(6000 * HERTZ / (256 * 1024))
    assert usage.latency == {"TIMER0_OVF": 8}


def test_latency_counts_the_time_with_interrupts_off(compiled):
    body = "TIMSK = _BV(TICIE1); __builtin_avr_delay_cycles(10000); sei();"
    chip, usage = (
        Chip(read_image(compiled(body, "EMPTY_INTERRUPT(TIMER1_CAPT_vect)")), BOARD),
        Usage(),
    )
    chip.hear([(1024 + 4000) / HERTZ])
    chip.run(0.01, lambda time, channel: 0)
    chip.add_to(usage)
    assert usage.latency == {"TIMER1_CAPT": pytest.approx(6000, abs=30)}


def test_the_stack_is_measured_across_a_page(compiled):
    chip, usage = Chip(read_image(compiled("volatile char a[300]; a[0] = 1;")), BOARD), Usage()
    chip.run(0.01, lambda time, channel: 0)
    chip.add_to(usage)
    assert usage.stack == 300 + 2 + 2  # The return address, and the frame pointer.


@pytest.mark.parametrize(
    ("body", "told"),
    [
        ("*(volatile char *)0xFFF0 = 1;", "crashed near address"),
        ("((void (*)(void))0xF00)();", "crashed near address"),
        ("TCCR1A = 1; TCCR1B = 1;", "uses a timer's PWM mode"),
    ],
)
def test_what_cannot_be_run_is_named(compiled, body, told):
    result = check(compiled(body), "--rule", "framing.base-rate")
    assert result.exit_code == 1
    assert told in " ".join(result.output.split())


def test_an_image_for_another_chip_is_refused(compiled):
    result = check(compiled("", mcu="atmega328p"))
    assert result.exit_code == 2
    assert "-mmcu=atmega8" in result.output


@pytest.mark.parametrize("text", [RJMP_TO_ITSELF, END], ids=["idle", "erased"])
def test_an_image_that_does_nothing_fails(simavr, tmp_path, text):
    (tmp_path / "idle.hex").write_text(text)
    result = check(tmp_path / "idle.hex", "--rule", "framing", "--rule", "addressing")
    assert result.exit_code == 1
    assert "pass " not in result.output
    assert "Stack: 0 bytes" in result.output


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_hex_records_go_to_their_addresses(tmp_path, encoding):
    text = ":020000020001FB\r\n:02000200abcd84\r\n\r\n:02000004008179\r\n:0100000055AA\r\n" + END
    (tmp_path / "a.hex").write_bytes(text.encode(encoding))
    assert read_image(tmp_path / "a.hex").flash == b"\xff" * 18 + b"\xab\xcd"


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (b"", "empty or cut short"),
        (b":02000000FFCF30\n", "empty or cut short"),
        (b":02000000FFCF31\n", "checksum of line 1"),
        (b"\n:02000000FF\n", "line 2 is no record"),
        (b":02200000FFCF10\n", "reaches byte 8,194"),
        (b"\x7fELF" + bytes(14) + b"\x53\x00", "cut short"),
        (b"\x7fELF" + bytes(60), "another processor"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, content, told):
    (tmp_path / "a.hex").write_bytes(content)
    with pytest.raises(InputError, match=told):
        read_image(tmp_path / "a.hex")


def test_a_program_named_elf_is_still_a_program(c_firmware, tmp_path):
    (tmp_path / "pvm.elf").write_bytes(c_firmware.read_bytes())
    assert not is_image(tmp_path / "pvm.elf")


@pytest.mark.parametrize(
    ("setting", "told"),
    [
        ({"SIMAVR_PREFIX": "nowhere"}, "apt install libsimavr-dev"),
        ({"CC": "no-such-cc"}, "needs a C compiler"),
        ({"CC": "false"}, "cannot build against the simavr"),
    ],
)
def test_what_is_missing_is_named(simavr, tmp_path, setting, told):
    (tmp_path / "idle.hex").write_text(RJMP_TO_ITSELF)
    command = [sys.executable, "-m", "pplc", "check", tmp_path / "idle.hex"]
    environment = os.environ | setting | {"XDG_CACHE_HOME": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert told in done.stderr
