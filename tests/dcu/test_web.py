"""The field page and its guards, over HTTP on loopback and without scripts."""

import csv
import io
import os
import re
import signal
import socket
import threading
import time
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
import segno
from click.testing import CliRunner

from dcu import api
from dcu.cli import main
from dcu.device.exchange import Exchange
from dcu.device.front_end import FrontEnd
from dcu.device.tally import SHUT_DOWN
from dcu.store.file import StoreError
from dcu.web import files, scanner
from dcu.web.server import host_names
from field_page import LOOSE, PATIENCE, SOUND, Client, command, serving

ODD = '<script>alert(1)</script> & "{{7*7}}" /../%2F?#\''
ONE_STRING = SOUND % 4 + LOOSE % 2
SITE = SOUND % 3 + "[[channel]]\n[[channel]]\n" + (LOOSE % 1).replace("[[", "[[channel.")


@pytest.fixture
def roof(tmp_path):
    (path := tmp_path / "roof.toml").write_text(ONE_STRING)
    return path


@pytest.fixture
def store(tmp_path):
    return tmp_path / "scans.sqlite"


@pytest.fixture
def server(roof, store):
    with serving(f"sim://{roof}", store) as started:
        yield started


@pytest.fixture
def phone(server):
    return Client(server.url)


@pytest.fixture
def relays(roof, store):
    roof.write_text(SITE)
    with serving(f"sim://{roof}", store) as started:
        yield Client(started.url)


@pytest.fixture
def line(monkeypatch):
    """Notes the stage of each request, and holds up the first one for which `hold` is true."""
    seen = SimpleNamespace(stages=[], held=threading.Event(), go=threading.Event(), ports=[])
    seen.hold = lambda: seen.stages[-1] == "sweep"
    call = Exchange.call

    def watched(self, request, *times):
        seen.stages.append(self.tally.stage)
        seen.ports.append(self._port)
        if not seen.held.is_set() and seen.hold():
            seen.held.set()
            assert seen.go.wait(PATIENCE)
        return call(self, request, *times)

    monkeypatch.setattr(Exchange, "call", watched)
    yield seen
    seen.go.set()


def start(client, line, fields=None):
    page = client.post("scan", fields or client.confirmed())
    assert line.held.wait(PATIENCE)
    return page


def curve_file(isc=13.9):
    v = np.linspace(0, 49.5, 120)
    i = isc * (1 - np.expm1(v / 1.9) / np.expm1(49.5 / 1.9))
    return ("Voltage (V),Current (A)\n" + "".join(map("{},{}\n".format, v, i))).encode()


def test_without_the_key_nothing_is_shown_or_done(server, phone):
    fields, key = phone.confirmed(), urlsplit(phone.url).path.strip("/")
    assert len(key) >= 22
    for wrong in ("", "x" * len(key), key[:-1], f"{key}x", key.swapcase(), "%C3%A9", f"x/{key}"):
        for to in ("", "state", "field.css", "scan/1", "report.html?site=Barn"):
            page = phone.get(f"/{wrong}/{to}".replace("//", "/"))
            assert (page.status, key in page.source) == (403, False)
            assert "no valid key" in page.text
        assert phone.post(f"/{wrong}/scan".replace("//", "/"), fields).status == 403
    assert server.scanner.last is None
    assert phone.get(f"/{key}").status == 200


def test_each_start_has_its_own_key(server, roof, store):
    with serving(f"sim://{roof}", store) as other:
        assert Client(other.url).get(urlsplit(server.url).path).status == 403


def test_another_host_name_is_refused(server, phone):
    fields, port = phone.confirmed(), urlsplit(phone.url).port
    for host in (f"other.invalid:{port}", "127.0.0.1", "127.0.0.1:1", f"localhost.invalid:{port}"):
        assert phone.get(headers={"Host": host}).status == 403
        page = phone.post("scan", fields, {"Host": host, "Origin": f"http://{host}"})
        assert "not the server's own name" in page.text
    assert server.scanner.last is None
    assert phone.get(headers={"Host": f"LocalHost:{port}"}).status == 200


def test_another_origin_is_refused(server, phone):
    fields, own = phone.confirmed(), f"http://{urlsplit(phone.url).netloc}"
    for headers in (
        *({"Origin": each} for each in ("null", "http://other.invalid", f"{own}0")),
        *({"Sec-Fetch-Site": each} for each in ("cross-site", "same-site")),
        {"Referer": f"{own}.invalid/"},
    ):
        for to in ("scan", "stop", "job/1", "import"):
            assert phone.post(to, fields, headers).status == 403
        assert phone.get("state", headers | {"Sec-Fetch-Dest": "iframe"}).status == 403
    assert server.scanner.last is None
    followed = phone.get(headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
    assert followed.status == 200
    assert "frame-ancestors 'none'" in followed.headers["Content-Security-Policy"]
    assert followed.headers["Referrer-Policy"] == "same-origin"
    assert followed.headers["Cache-Control"] == "no-store"


def test_a_link_or_an_unconfirmed_form_switches_nothing(server, phone, line, monkeypatch):
    fields = phone.confirmed()
    assert " checked" not in phone.get("scan", **fields).source
    assert phone.get("stop").status == 405
    unticked = phone.post("scan", fields | {"clear": ""})
    assert unticked.status == 400 and "Confirm that nobody is touching" in unticked.text
    assert phone.post("scan", fields | {"ticket": ""}).status == 409
    monkeypatch.setattr(scanner, "TICKET_LIFE", 0.0)
    assert "old or already used" in phone.post("scan", fields).text
    assert (server.scanner.last, line.stages) == (None, [])


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"string": " "}, "Name the string"),
        ({"string": "a\0"}, "must be printable"),
        ({"site": "a" * 201}, "200 letters"),
        ({"panels": "2.5"}, "not a whole number"),
        ({"panels": "inf"}, "not a whole number"),
        ({"negative_home_run": "far"}, "is not a number"),
        ({"positive_home_run": "nan"}, "length must be"),
        ({"jumper_link": "2"}, "both its place and its length"),
        ({"module": "perc-55"}, "perc-550"),
        ({"module": "panel.PAN"}, "reads no file"),
    ],
)
def test_a_bad_field_is_named_and_what_was_typed_is_kept(server, phone, typed, cause):
    page = phone.post("scan", phone.confirmed() | typed)
    assert page.status == 400 and cause in page.text
    assert typed.items() <= page.fields.items() and server.scanner.last is None


def test_one_scan_runs_a_second_device_watches_and_a_reload_starts_none(phone, line, store):
    tablet = Client(phone.url)
    first, *others = (each.confirmed() for each in (phone, tablet, tablet))
    assert 'http-equiv="refresh"' in start(phone, line, first).source
    refused = tablet.post("scan", others[0])
    assert refused.status == 409 and "Another scan is running" in refused.text
    assert "String A1, Barn" in tablet.get("scan", site="Barn", string="B2").text
    for to in ("", "watch", "import", "site?site=Barn", "nowhere"):
        assert re.search(r'<section id="live"[^>]*">.*?■ Stop', tablet.get(to).source, re.S)
    line.go.set()
    assert "Loose cable between panels 2 and 3" in tablet.ended().text
    for stale in (first, others[1]):
        assert phone.post("scan", stale).status == 409
    assert len(list(api.stored(store))) == 1


def test_a_phone_that_leaves_finds_its_scan_on_return(server, phone, line, store):
    start(phone, line)
    line.go.set()
    assert server.scanner.last.ended.wait(PATIENCE)
    assert [each.result.findings[0].link for each in api.stored(store)] == [2]
    assert "Last scan: String A1, Barn" in phone.get().text
    assert phone.get("watch").url.endswith("/scan/1")


@pytest.mark.parametrize("stage", ["survey", "order", "sweep"])
def test_after_stop_only_the_shutdown_is_sent_and_the_pvms_sleep(phone, line, store, stage):
    line.hold = lambda: line.stages[-1] == stage
    start(phone, line)
    sent = len(line.stages)
    assert line.ports[-1].front_end.relays.awake or stage != "sweep"
    assert "Stopping" in Client(phone.url).post("stop").text
    line.go.set()
    assert "Stopped" in phone.ended().text and not store.exists()
    assert set(line.stages[sent:]) <= {SHUT_DOWN}
    assert line.ports[-1].front_end.relays.awake == 0


def test_stop_does_not_cut_a_shutdown_short_or_lose_a_finished_scan(phone, line):
    line.hold = lambda: line.stages[-1] == SHUT_DOWN
    start(phone, line)
    phone.post("stop")
    line.go.set()
    assert phone.ended().url.endswith("/scan/1")


def test_closing_the_server_shuts_the_string_down(server, phone, line):
    start(phone, line)
    threading.Timer(0.2, line.go.set).start()
    server.scanner.close()
    assert server.scanner.last.stopped and line.stages[-1] == SHUT_DOWN
    assert phone.post("scan", phone.confirmed()).status == 409


def test_a_real_switch_cools_between_scans_and_stop_ends_the_wait(phone, line, monkeypatch):
    monkeypatch.setattr(FrontEnd, "simulated", False)
    line.go.set()
    phone.scan()
    line.stages.clear()
    phone.post("scan", phone.confirmed())
    while "cool" not in (said := phone.get("state").source):
        assert "true" in said
        time.sleep(0.01)
    phone.post("stop")
    assert "Stopped" in phone.ended().text and len(set(line.stages)) == 1


def test_a_repair_closes_the_job_and_every_page_keeps_text_as_text(phone, roof, store):
    def named():
        return phone.confirmed(ODD, string=ODD)

    found = phone.scan(named() | {"panels": "4", "module": "perc-550"}).text
    order = "between panels 2 and 3", "negative (−) end", "Before you touch it: Isolate", "Do:"
    assert [found.index(each) for each in order] == sorted(found.index(each) for each in order)
    assert f"Note: {ODD} next" in phone.post("job/1", {"note": f"{ODD}\r\nnext"}).text
    assert "not empty" in phone.post("job/1", {"note": " "}).text
    roof.write_text(SOUND % 4)
    fixed = phone.scan(named()).text
    before, after = map(int, re.search(r"Before: (\d+) ±.*After: (\d+) ±", fixed).groups())
    assert before - after == pytest.approx(150, abs=10)
    assert "Job 1 is closed" in fixed and api.jobs(store) == []
    assert "now fixed" in phone.get("scan/1").text
    assert f"{after} ±" in (link := phone.get("scan/2/link/2").text) and f"{before} ±" in link
    assert "Panel 3 is bold" in phone.get("scan/2/panel/3").text

    seen, waiting = {}, [""]
    while waiting:
        if (to := waiting.pop()) not in seen:
            page = seen[to] = phone.get(to)
            assert page.status == 200, to
            if ".pdf" not in to:
                assert "<script>alert" not in page.source and "http" not in re.sub(
                    "http-equiv", "", page.source
                )
                waiting += page.links
    assert len(seen) > 30 and len(list(api.stored(store))) == 2
    (pdf,) = (page for to, page in seen.items() if ".pdf" in to)
    assert pdf.data.startswith(b"%PDF") and "attachment" in pdf.headers["Content-Disposition"]
    table = phone.get("table", site=ODD, table="links", format="csv").data.decode("utf-8-sig")
    assert [row["string"] for row in csv.DictReader(io.StringIO(table))] == [ODD] * 10
    for to in ("scan/3", "scan/1/panel/0", "scan/1/link/5", "job/2", f"job/{10**30}", "site"):
        assert phone.get(to).status in (400, 404)
    for wrong in ({"table": "x"}, {"format": "/x"}, {"site": "Other"}):
        assert phone.get("table", **{"site": ODD} | wrong).status == 400


def test_a_wrong_string_and_live_frames_are_told_before_the_work(phone, roof):
    phone.scan()
    leak = '[[fault]]\nkind = "earth_fault"\nlink = 3\nresistance = 2e4\n'
    roof.write_text("seed = 5\n" + SOUND % 4 + leak)
    assert re.search(
        r"not string A1.*Earth fault.*Before you touch it: Do not touch frames.*Isolate.*Do: Look"
        r".*Still open from other scans ▲ Loose cable",
        phone.scan().text,
    )


def test_a_layout_says_where_the_panels_are(phone, store, tmp_path):
    phone.scan()
    (scan,) = api.stored(store)
    rows = "".join(f"{uid},4,{k}\n" for k, uid in enumerate(scan.result.uids, 11))
    (layout := tmp_path / "layout.csv").write_text("UID,Row,Column\n" + rows)
    CliRunner().invoke(main, ["layout", str(layout), "--site", "Barn", "--store", str(store)])
    assert "Panel 2: row 4, column 12 Panel 3: row 4, column 13" in phone.get("scan/1").text


def test_long_lists_come_in_parts_and_can_be_searched(phone):
    phone.upload({f"S{k}.csv": curve_file(10 + k / 10) for k in range(1, 34)}, site="Barn")
    first = phone.get("site", site="Barn")
    assert "S30" in first.text and "S31" not in first.text and "3 more strings" in first.text
    assert "S33" in phone.get(first.links[-1]).text
    found = phone.get("site", site="Barn", find="s3").text
    assert re.findall(r"S\d+", found) == ["S3", "S30", "S31", "S32", "S33"]


def test_a_site_is_scanned_in_turn_and_no_channel_is_guessed(relays, store):
    assert "Say which to scan" in relays.scan().text and not store.exists()
    fields = relays.confirmed(whole=1) | {"string-1": "East", "string-2": "West"}
    assert "same name" in relays.post("scan", fields | {"string-2": "East"}).text
    told = relays.scan(fields).text
    assert "Start with string West" in told and "Loose cable between panels 1 and 2" in told
    assert relays.confirmed(string="West")["channel"] == "2"
    assert "2 strings, 1 open job" in relays.get().text


def test_stop_keeps_the_strings_of_a_site_that_are_done(relays, line, store):
    line.hold = lambda: SHUT_DOWN in line.stages and line.stages[-1] == "sweep"
    start(relays, line, relays.confirmed(whole=1))
    relays.post("stop")
    line.go.set()
    assert "1 healthy, 1 incomplete" in relays.ended().text
    assert [each.entry.string for each in api.stored(store)] == ["1"]


def test_a_scan_that_the_store_cannot_take_is_still_shown(phone, tmp_path, monkeypatch):
    def full(*_):
        raise StoreError("the disk is full")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("dcu.store.store.Store.save", full)
    told = phone.scan().text
    assert "Not saved" in told and "Loose cable between panels 2 and 3" in told


def test_a_failed_scan_says_why_and_frees_the_page(phone, roof):
    roof.write_text("[string")
    assert "The scan failed" in phone.scan().text
    assert "Start the scan" in phone.get("scan", site="Barn", string="A1").text


def test_files_are_taken_once_under_their_own_names(phone, store):
    sent = {"../../Dach Süd.csv": curve_file(), "notes.txt": b"nothing"}
    told = phone.upload(sent, site="Barn").text
    assert "1 curve added" in told and "Skipped notes.txt" in told
    assert "1 already here" in phone.upload(sent, site="Barn").text
    assert [each.entry.string for each in api.stored(store)] == ["Dach Süd"]
    assert phone.get("scan/1").status == phone.get("scan/1/all").status == 200
    for name in ("..", "CON.csv", "a:b*.csv", "ü" * 300 + ".csv"):
        page = phone.upload({name: b"\0"}, site="Barn")
        assert page.status == 400 and os.sep not in page.text.partition(": ")[0]


def test_uploads_have_a_stated_limit(phone, store):
    assert "500 files, and 50 MB" in phone.get("import").text
    many = {f"{k}.csv": b"1" for k in range(files.MOST_FILES + 1)}
    for sent in ({"large.csv": bytes(files.UPLOAD_LIMIT)}, many):
        page = phone.upload(sent, site="Barn")
        assert page.status == 413 and "50 MB" in page.text
    assert not store.exists()


def test_slow_downloads_cannot_take_every_thread(phone, monkeypatch):
    monkeypatch.setattr(files, "_slots", threading.BoundedSemaphore(0))
    assert phone.get("report.html", site="Barn").status == 503


def test_on_every_interface_the_hotspots_address_comes_first(monkeypatch):
    ips = "127.0.0.1", "172.17.0.1", ("fe80::1", 0, 2), "169.254.3.4", "192.168.43.7"
    adapters = [SimpleNamespace(ips=[SimpleNamespace(ip=ip)]) for ip in ips]
    monkeypatch.setattr("ifaddr.get_adapters", lambda: adapters)
    names = "192.168.43.7", "172.17.0.1", "127.0.0.1", "localhost"
    assert host_names("0.0.0.0", "0.0.0.0") == list(names)
    assert host_names("::1", "::1") == ["[::1]", "localhost"]


@pytest.mark.skipif(os.name == "nt", reason="it sends a signal")
def test_the_command_prints_a_url_on_loopback_and_its_qr_code(roof, store):
    with command("--sim", roof, "--store", store) as (process, url):
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{22}/", url)
        assert "Nothing has been scanned yet" in Client(url).get().text
        process.send_signal(signal.SIGTERM)
        out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, out) == (0, "")
    drawn = [row for row in err.splitlines() if "█" in row or "▀" in row]
    dark = [[int(c not in light) for c in row] for row in drawn for light in ("█▀", "█▄")]
    expected = [list(row) for row in segno.make_qr(url).matrix_iter()]
    assert dark[: len(expected)] == expected


def test_bad_options_are_named(roof, store):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, cause in {
            ("--sim", roof, "--http", taken.getsockname()[1]): "cannot listen on",
            ("--sim", roof, "--http", "here"): "--http takes HOST:PORT",
            ("--sim", roof, "--port", "x"): "not both",
            ("--sim", roof, "--store", roof): "roof.toml",
            ("--sim", "nothing"): "nothing",
            ("--port", "replay://x"): "no string to scan",
        }.items():
            result = CliRunner().invoke(main, ["serve", *map(str, options)])
            assert result.exit_code == 2 and cause in result.stderr


def test_the_store_can_be_read_with_no_dcu(store):
    with serving("auto://", store) as started:
        assert "no DCU found" in started.notes[0]
        assert "No DCU found" in Client(started.url).scan().text
