import math
import os
import sys
import time

import numpy as np
import pytest

from pplc import errors
from pplc.firmware.interface import Constants, Release, SendWire
from pplc.firmware.process import launch
from pplc.messages import Side

BOARD = Constants(7, adc_bits=10, full_scale=62.0, switch_resistance=2.5, holdup=0.028)
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def program(on_event, on_boot="pass"):
    source = f"""
import os, signal, subprocess, sys, time
boot = input()
{on_boot}
print("alarm 5", flush=True)
for event in sys.stdin:
    {on_event}
    sys.stdout.flush()
"""
    return [sys.executable, "-S", "-c", source]


def answering(text):
    return program(f"print({text!r})")


def gone(pid):
    for _ in range(200):
        try:
            os.kill(pid, 0)
            with open(f"/proc/{pid}/stat") as status:  # noqa: PTH123
                if ") Z" in status.read():
                    return True
        except ProcessLookupError:
            return True
        except FileNotFoundError:
            pass
        time.sleep(0.01)
    return False


def test_events_are_the_documented_lines():
    echo = "print('wire 0 0', (boot + '|' + event.strip()).encode().hex()); print('alarm never')"
    with launch(program(echo)) as boot:
        firmware = boot(BOARD, 1.0)
        answers = [
            firmware.on_edges([1.5, 1.50075]),
            firmware.on_wire(2.0, Side.POSITIVE, b"\xc0\x01"),
            firmware.on_converted(3.0, np.array([1, 1023])),
            firmware.on_alarm(4.0),
        ]
    events = ("edges 1500000000 1500750000", "wire 2000000000 1 c001")
    events += ("converted 3000000000 1 1023", "alarm 4000000000")
    assert [answer[0].data.decode() for answer in answers] == [
        f"boot 1 1000000000 7 10 62000000 2500000 28000|{event}" for event in events
    ]


def test_every_action_is_read_whatever_the_line_ending():
    text = "pulse 1000 750000\r\n\nconvert 2000 0 3000 1\nwire 0 1 C0db\nrelease\nalarm never\r"
    with launch(answering(text)) as boot:
        firmware = boot(BOARD, 0.0)
        assert firmware.alarm == pytest.approx(5e-9)
        pulse, convert, *rest = firmware.on_alarm(0.0)
    assert [pulse.start, *pulse.intervals] == pytest.approx([1e-6, 750e-6])
    assert [*convert.times, *convert.channels] == pytest.approx([2e-6, 3e-6, 0, 1])
    assert rest == [SendWire(0, Side.POSITIVE, b"\xc0\xdb"), Release()]
    assert firmware.alarm == math.inf


@pytest.mark.parametrize("command", [[], [""], ["/no/such/pvm"], [os.curdir], ["a\0b"]])
def test_a_program_that_cannot_start_is_told_apart(command):
    with launch(command) as boot, pytest.raises(errors.FirmwareStartError, match="cannot start"):
        boot(BOARD, 0.0)


@pytest.mark.parametrize(
    ("death", "told"),
    [
        ("os._exit(3)", "exit status 3"),
        ("os._exit(0)", "exit status 0"),
        pytest.param("os.kill(os.getpid(), signal.SIGTERM)", "signal SIGTERM", marks=posix),
    ],
)
def test_a_crash_is_told_with_the_last_words(death, told):
    chatter = "print('noise\\n' * 50000 + 'bad index', file=sys.stderr, flush=True)"
    with launch(program(f"{chatter}; {death}")) as boot:
        firmware = boot(BOARD, 0.0)
        with pytest.raises(errors.FirmwareCrashError, match=f"(?s)`alarm`: {told}.*bad index$"):
            firmware.on_alarm(0.0)


def test_a_program_that_stops_reading_has_hung():
    stall = "print('alarm never', flush=True); time.sleep(60)"
    with launch(program("pass", stall), timeout=1) as boot:
        firmware = boot(BOARD, 0.0)
        with pytest.raises(errors.FirmwareHangError, match="`edges` within 1 s"):
            firmware.on_edges(np.arange(1e5))


@pytest.mark.parametrize(
    "text",
    [
        "hello \xe9",
        "alarm",
        "alarm nan",
        "alarm 1.5",
        "alarm " + "9" * 400,
        "pulse 0 -5",
        "pulse 999999999999999 750000",
        "convert 2000000000",
        "convert 5 0",
        "convert 2000000000 2",
        "convert 2000000000 0 2000000000 1",
        "wire 0 2 c0",
        "wire 0 0 c",
        pytest.param("release\n" * 2000, id="endless"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_nonsense_is_told_apart(text):
    with launch(answering(text)) as boot:
        firmware = boot(BOARD, 0.0)
        with pytest.raises(errors.FirmwareOutputError, match="nonsense"):
            firmware.on_alarm(1.0)


@pytest.mark.parametrize("step", [0, 1])
def test_an_alarm_that_stands_or_creeps_is_nonsense(step):
    with launch(program(f"print('alarm', int(event.split()[1]) + {step})")) as boot:
        firmware = boot(BOARD, 0.0)
        with pytest.raises(errors.FirmwareOutputError, match="does not advance"):
            for _ in range(1000):
                firmware.on_alarm(firmware.alarm)


@posix
def test_each_boot_is_a_new_process_and_none_is_left_behind():
    helper = "child = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(60)'])"
    tell = "print(f'wire 0 0 {os.getpid():08x}{child.pid:08x}\\nalarm never')"

    def pids(firmware):
        data = firmware.on_alarm(0.0)[0].data
        return [int.from_bytes(data[:4]), int.from_bytes(data[4:])]

    with launch(program(tell, helper)) as boot:
        kept = boot(BOARD, 0.0)
        dropped = pids(boot(BOARD, 0.0))
        assert all(map(gone, dropped))
        running = pids(kept)
    assert len({*running, *dropped}) == 4
    assert all(map(gone, running))
