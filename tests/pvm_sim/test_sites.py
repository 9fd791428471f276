import json

import pytest

from host_link import ask
from pplc import host, line
from pplc.messages import IDLE_TIMEOUT
from pvm_sim.front_end import FrontEnd
from pvm_sim.scenario import load_site
from pvm_sim.world import World


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "site.toml").write_text(text)
        return str(tmp_path / "site.toml")

    return write


def front_end_of(name):
    site = load_site(name)
    return FrontEnd(World(site[0]), site)


def volts(front_end):
    return ask(front_end, host.Load((), (host.Segment(1e-3, 0, 4),))).samples[0].voltage


def test_selecting_connects_that_string_and_takes_line_time():
    front_end = front_end_of("site")
    assert ask(front_end, host.Relays()) == host.Channels(0, 5, 1)
    eight_panels, before = volts(front_end), front_end.world.now
    reply = ask(front_end, host.Select(5))
    assert (reply.selected, reply.elapsed) == (5, pytest.approx(0.05))
    assert front_end.world.now == pytest.approx(before + 0.05)
    assert volts(front_end) == pytest.approx(eight_panels * 6 / 8, rel=0.005)
    ask(front_end, host.Select(4))
    assert abs(volts(front_end)) < 0.1


@pytest.mark.parametrize("channel", [0, 6])
def test_missing_channel_is_refused(channel):
    reply = ask(front_end_of("site"), host.Select(channel))
    assert reply == host.Refused(host.Reason.OUT_OF_RANGE)


def test_relay_stays_closed_while_current_flows(written):
    front_end = front_end_of(written("[[channel]]\nhardware.clamp_voltage = 500\n[[channel]]"))
    assert ask(front_end, host.Select(2)) == host.Refused(host.Reason.UNDER_LOAD)
    assert ask(front_end, host.Relays()).selected == 1


def test_string_left_awake_times_out_while_another_is_used():
    front_end = front_end_of("site")
    left = front_end.world
    ask(front_end, host.Transmit(10e-3, 0, tuple(line.WAKE_BURST)))
    ask(front_end, host.Select(2))
    assert all(board.firmware for board in left.boards)
    ask(front_end, host.Load((), (host.Segment(1.5 * IDLE_TIMEOUT, 0, 0),)))
    assert [(board.firmware, board.current) for board in left.boards] == [(None, 0)] * 8


def test_channel_overrides_the_shared_tables_key_by_key(written):
    first, second, third = load_site(
        written(
            '[string]\npanels = 3\nmismatch = 0.02\nmodule = "cdte-450"\n[[channel]]\n'
            "string.panels = 4\n[[channel]]\nmodule.photocurrent = 7\n[[channel]]"
        )
    )
    assert (first.string.panels, first.string.mismatch, third.string.panels) == (4, 0.02, 3)
    assert [s.module.photocurrent for s in (second, third)] == pytest.approx([7, 2.6])


def test_strings_with_one_seed_share_no_uid(written, pvm_sim):
    path = written("[string]\npanels = 3\n" + "[[channel]]\nseed = 5\n" * 4)
    strings = json.loads(pvm_sim("truth", path).stdout)["strings"]
    assert len({panel["uid"] for string in strings for panel in string["panels"]}) == 12


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[channel]", "double brackets"),
        ("channel = []", "1 to 255 channels"),
        ("[[channel]]\n" * 256, "1 to 255 channels"),
        ("[[channels]]", "did you mean 'channel'"),
        ("[[channel]]\n[[fault]]\nkind = 'soiling'", "[[channel.fault]]"),
        ("[[channel]]\npanels = 3", "string.panels"),
        ("[[channel]]\nconnected = 'no'", "true or false"),
        ("[[channel]]\nstring = 3", "must be a table"),
        ("[[channel]]\n[[channel]]\nstring.panels = 0", "[[channel]] 2: [string] panels"),
    ],
    ids=lambda value: value[:30],
)
def test_mistake_in_a_site_is_named(written, refusal, text, cause):
    assert cause in refusal("truth", written(text))


def test_commands_take_one_string_of_a_site(pvm_sim, traced, refusal):
    assert traced("site", "--channel", 5, "--duration", 1e-5).shape[1] == 3 + 6
    assert len(json.loads(pvm_sim("truth", "site", "--channel", 5).stdout)["panels"]) == 6
    assert pvm_sim("netlist", "site", "--channel", 2).exit_code == 0
    assert "--channel" in refusal("netlist", "site")
    assert "channels 1 to 5" in refusal("serve", "site", "--channel", 6)
