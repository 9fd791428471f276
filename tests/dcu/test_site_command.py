import json

import pytest
from click.testing import CliRunner

from dcu.cli import main
from dcu.device.front_end import FrontEnd, RelayError
from dcu.device.port import open_port
from dcu.methods.scan import acquire as scanning
from dcu.store.records import Selection
from dcu.store.store import Store
from pplc import host
from pvm_sim import front_end as simulated
from pvm_sim.scenario import load_site
from pvm_sim.truth import truth


def dcu(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def saved(path):
    with Store(path) as store:
        return sorted(entry.string for entry in store.entries(Selection()))


def uids(string):
    return [panel["uid"] for panel in string["panels"]]


@pytest.fixture
def second_scan(monkeypatch):
    """Runs a mishap at the start of the second string's scan."""

    def arrange(mishap):
        real, calls = scanning.run_session, []

        def run_session(front_end, *rest, **options):
            calls.append(front_end)
            if len(calls) == 2:
                mishap(front_end)
            return real(front_end, *rest, **options)

        monkeypatch.setattr(scanning, "run_session", run_session)

    return arrange


def test_every_string_is_saved_and_the_work_is_ranked(tmp_path):
    run = dcu("site", "--sim", "site", "--json", "--store", tmp_path / "s")
    site = json.loads(run.stdout)
    assert (run.exit_code, site["status"]) == (3, "incomplete")
    assert list(map(uids, site["strings"])) == [uids(truth(s)) for s in load_site("site")]
    assert [(w["string"], w["kind"], w.get("link", w.get("panel"))) for w in site["work_list"]] == [
        ("3", "open_cable", 5),
        ("5", "loose_cable", 2),
        ("2", "shorted_bypass", 3),
        ("3", "not_measured", None),
        ("4", "not_measured", None),
        ("2", "soiling", 6),
    ]
    assert saved(tmp_path / "s") == list("12345")


def test_chosen_channels_keep_their_names_and_fit_80_columns():
    run = dcu("site", "--sim", "site", "--channels", "5=[b]Barn,1", "--no-save")
    *lines, verdict = run.stdout.splitlines()
    assert run.exit_code == 1
    assert verdict == "2 strings: 1 healthy, 1 with findings. Start with string [b]Barn."
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize(("naming", "name"), [([], "5"), (["--string", "1"], "1")])
def test_scan_of_one_channel_is_named_after_it(naming, name):
    result = json.loads(dcu("scan", "--sim", "site", "--channel", 5, "--json", *naming).stdout)
    assert (result["string"], uids(result)) == (name, uids(truth(load_site("site")[4])))


def test_run_goes_on_after_a_scan_fails(tmp_path, second_scan):
    second_scan(lambda front_end: 1 / 0)
    run = dcu("site", "--sim", "site", "--channels", "3,2,4", "--json", "--store", tmp_path / "s")
    assert "division by zero" in json.loads(run.stdout)["strings"][1]["stopped"]
    assert (run.exit_code, saved(tmp_path / "s")) == (3, ["3", "4"])


def test_lost_front_end_leaves_the_rest_unmeasured(second_scan):
    second_scan(lambda front_end: front_end._exchange._port.close())
    run = dcu("site", "--sim", "site", "--channels", "3-5", "--json")
    first, second, third = json.loads(run.stdout)["strings"]
    assert first["findings"]
    assert "connection was lost" in second["stopped"]
    assert "stopped answering" in third["stopped"]


@pytest.mark.parametrize("shutdown_fails", [False, True])
def test_ctrl_c_keeps_and_shows_what_was_measured(tmp_path, second_scan, shutdown_fails):
    def interrupt(front_end):
        try:
            raise KeyboardInterrupt
        finally:
            assert not shutdown_fails

    second_scan(interrupt)
    run = dcu("site", "--sim", "site", "--channels", "3-5", "--store", tmp_path / "s")
    assert (run.exit_code, saved(tmp_path / "s")) == (130, ["3"])
    assert "The cable is open" in run.stdout
    assert run.stdout.count("interrupted") == 2


def test_controller_never_asks_to_switch_under_load(tmp_path, monkeypatch):
    (tmp_path / "s.toml").write_text("[[channel]]\nhardware.clamp_voltage = 500\n[[channel]]")
    with open_port(f"sim://{tmp_path / 's.toml'}") as port:
        monkeypatch.setattr(type(port.front_end.relays), "current", 0.0)  # Its guard has failed.
        with pytest.raises(RelayError, match="A flows in channel 1"):
            FrontEnd(port).select(2)
        assert port.front_end.relays.selected == 1


def test_front_end_that_knows_no_relays_has_one_string(monkeypatch):
    unknown = host.Refused(host.Reason.UNKNOWN_TYPE)
    monkeypatch.setattr(simulated.FrontEnd, "_select", lambda self, channel: unknown)
    run = dcu("site", "--sim", "paper")
    assert (run.exit_code, run.stdout.splitlines()[-1]) == (0, "1 string: 1 healthy.")


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ("", "N, N-M or N=NAME"),
        ("1-2=East", "N, N-M or N=NAME"),
        ("0", "from 1 to 255"),
        ("3-1", "upwards"),
        ("1,1", "twice"),
        ("1=2,2", "two strings the name"),
        ("1=", "not empty"),
        ("1,9", "channels 1 to 5"),
    ],
)
def test_bad_channels_are_refused_before_any_scan(channels, cause):
    run = dcu("site", "--sim", "site", "--channels", channels)
    assert (run.exit_code, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)
    assert cause in run.stderr
