"""A technician's day on the field page, in headless Chromium."""

import os
import shutil
import time

import pytest
from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from conftest import require
from dcu import api
from dcu.web.scanner import Scanner
from field_page import LOOSE, PATIENCE, SOUND, Client, command, serving

_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync hide-scrollbars no-proxy-server"
)
# WCAG's contrast ratio of each text, against the nearest background that is painted.
_FLAWS = """
const light = colour => colour.match(/[\\d.]+/g).slice(0, 3).map(x => x / 255)
    .map(x => x <= 0.04045 ? x / 12.92 : ((x + 0.055) / 1.055) ** 2.4)
    .reduce((sum, x, k) => sum + x * [0.2126, 0.7152, 0.0722][k], 0.05);
const behind = e => (c => c.startsWith('rgba') ? behind(e.parentElement) : c)
    (getComputedStyle(e).backgroundColor);
const contrast = e => (r => Math.max(r, 1 / r))
    (light(getComputedStyle(e).color) / light(behind(e)));
const all = what => [...document.querySelectorAll(what)].filter(e => e.checkVisibility());
const side = e => (box => Math.min(box.width, box.height))(e.getBoundingClientRect());
const targets = all('a, button, input, select, textarea, summary');
const named = e => e.innerText || e.ariaLabel || e.labels?.length;
const texts = all('body *:not(svg *)')
    .filter(e => [...e.childNodes].some(n => n.nodeType == 3 && n.data.trim()));
return [
    ...(document.documentElement.scrollWidth > arguments[0] ? ['too wide'] : []),
    ...targets.filter(e => side(e) < 48).map(e => 'small: ' + e.outerHTML),
    ...targets.filter(e => !named(e)).map(e => 'no name: ' + e.outerHTML),
    ...texts.filter(e => contrast(e) < 5.5).map(e => 'pale: ' + e.outerHTML),
    ...performance.getEntriesByType('resource').map(each => each.name)
        .filter(url => !url.startsWith(location.origin)),
]"""


class Browser:
    def __init__(self, folder, width, height, scripts):
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        require(chromium and shutil.which("chromedriver"), "Chromium and ChromeDriver")
        options, self.width = webdriver.ChromeOptions(), width
        options.binary_location = chromium
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        for flag in (*_FLAGS.split(), *["no-sandbox"] * as_root):
            options.add_argument(f"--{flag}")
        settings = {"download.default_directory": str(folder)}
        settings["profile.managed_default_content_settings.javascript"] = 1 if scripts else 2
        options.add_experimental_option("prefs", settings)
        service = webdriver.ChromeService(shutil.which("chromedriver"))
        self.driver = webdriver.Chrome(options, service)
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def press(self, words):
        path = f"//*[self::a or self::button or self::label][contains(., '{words}')]"
        self.driver.find_element(By.XPATH, path).click()

    def sees(self, words):
        """And the page is fit for a roof."""
        wait = WebDriverWait(self.driver, PATIENCE, 0.05, [WebDriverException])
        loaded = "return document.readyState == 'complete'"
        wait.until(lambda d: words in self.find("body").text and d.execute_script(loaded))
        assert self.driver.execute_script(_FLAWS, self.width) == []


@pytest.mark.parametrize(
    ("width", "height", "scripts"), [(360, 640, True), (1280, 800, False)], ids=["phone", "desktop"]
)
def test_from_an_empty_store_through_a_repair_to_the_report(tmp_path, width, height, scripts):
    roof, store = tmp_path / "roof.toml", tmp_path / "scans.sqlite"
    roof.write_text(SOUND % 9 + LOOSE % 7)
    page = Browser(tmp_path, width, height, scripts)
    with page.driver as driver, command("--sim", roof, "--store", store) as (_, url):
        driver.get(url)
        page.sees("Nothing has been scanned yet")
        page.find("[name=site]").send_keys("Barn <b>", Keys.TAB, "A1", Keys.ENTER)
        page.sees("Nobody is touching the string")
        page.press("Start the scan")
        assert page.find("[name=clear]:invalid") and not store.exists()
        page.find("[name=clear]").send_keys(Keys.SPACE, Keys.TAB, Keys.ENTER)

        page.sees("Loose cable between panels 7 and 8")
        for said in ("negative (−) end", "Before you touch it"):
            box = driver.find_element(By.XPATH, f"//main//p[contains(., '{said}')]").rect
            assert box["y"] + box["height"] < 0.6 * height
        driver.refresh()
        marked = page.find(".string .sick")
        assert marked.text == "▲"
        assert marked.accessible_name == "Link 7, between panels 7 and 8: loose cable, critical"
        marked.click()
        page.sees("Resistance of each cable link")
        driver.back()
        page.find("[aria-label='Panel 3']").click()
        page.sees("against the median panel")

        driver.get(url)
        page.sees("1 string, 1 open job")
        page.press("Loose cable")
        page.sees("A new note")
        page.find("textarea").send_keys("<i>New MC4</i>", Keys.TAB, Keys.ENTER)
        page.sees("Note: <i>New MC4</i>")

        roof.write_text(SOUND % 9)
        page.press("Scan again")
        page.sees("Scan string A1?")
        page.press("Nobody is touching")
        page.press("Start the scan")
        page.sees("Fixed: Loose cable between panels 7 and 8")
        page.sees("After:")
        page.press("Barn <b>")
        page.sees("Open jobs\nNone.")
        page.press("Report and tables")
        page.sees("Report as PDF")
        page.press("Report as a web page")
        report, deadline = tmp_path / "Barn _b_ report.html", time.monotonic() + PATIENCE
        while not (report.exists() and report.stat().st_size):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        driver.get(report.as_uri())
        assert page.find("h1").text == "Barn <b>"
        assert "Lately fixed: 1 fault" in page.find(".verdict").text
    assert len(list(api.stored(store))) == 2
    assert [job.state for job in api.jobs(store, all=True)] == ["fixed"]


def test_stop_appears_on_an_open_page_when_another_device_scans(tmp_path, monkeypatch):
    prepare = Scanner._prepare

    def slowly(self, run, *rest):
        prepare(self, run, *rest)
        run.stop.wait(PATIENCE)

    monkeypatch.setattr(Scanner, "_prepare", slowly)
    page = Browser(tmp_path, 360, 400, scripts=True)
    with page.driver as driver, serving("sim://paper", tmp_path / "scans.sqlite") as server:
        driver.get(server.url)
        assert not page.find(".stop").is_displayed()
        other = Client(server.url)
        other.post("scan", other.confirmed())
        page.sees("Scanning. Keep clear.")
        assert driver.execute_script("scrollTo(0, 9999); return scrollY") > 100
        on_top = driver.execute_script("return document.elementFromPoint(270, 40)")
        assert on_top == page.find(".stop")
        page.press("Stop")
        page.sees("The DCU has stopped switching")
