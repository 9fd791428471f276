"""`dcu serve` on loopback, and a client that reads its pages as a browser without scripts does."""

import html
import http.client
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import urlencode, urljoin, urlsplit

from dcu.web.server import Server

SOUND = '[conditions]\nirradiance = 850\n[string]\nmodule = "perc-550"\npanels = %d\n'
LOOSE = '[[fault]]\nkind = "loose_cable"\nlink = %d\nresistance = 0.15\n'
PATIENCE = 120


@dataclass
class Page:
    url: str
    status: int
    headers: http.client.HTTPMessage
    data: bytes

    @property
    def source(self):
        return self.data.decode()

    @property
    def text(self):
        shown = self.source.partition("<header>")[2] or self.source
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", shown)).split())

    @property
    def links(self):
        return [html.unescape(to) for to in re.findall(r'href="(/[^"]*)"', self.source)]

    @property
    def fields(self):
        found = re.findall(r'<input (?:type="hidden" )?name="([^"]*)" value="([^"]*)"', self.source)
        return {name: html.unescape(value) for name, value in found}


class Client:
    def __init__(self, url):
        self.url = url

    def ask(self, method, to, body=None, headers=()):
        url = urlsplit(urljoin(self.url, to))
        connection = http.client.HTTPConnection(url.netloc, timeout=PATIENCE)
        try:
            connection.request(method, f"{url.path}?{url.query}", body, dict(headers))
            reply = connection.getresponse()
            page = Page(url.geturl(), reply.status, reply.headers, reply.read())
        finally:
            connection.close()
        return self.ask("GET", page.headers["Location"]) if page.status in (303, 308) else page

    def get(self, to="", headers=(), **query):
        return self.ask("GET", f"{to}?{urlencode(query)}" if query else to, None, headers)

    def post(self, to, fields=(), headers=()):
        kind = {"Content-Type": "application/x-www-form-urlencoded"}
        return self.ask("POST", to, urlencode(fields), kind | dict(headers))

    def upload(self, files, **fields):
        parts = [(f'name="{name}"', value.encode()) for name, value in fields.items()]
        parts += [(f'name="files"; filename="{name}"', data) for name, data in files.items()]
        head = "--cut\r\nContent-Disposition: form-data; %s\r\n\r\n"
        body = b"".join((head % said).encode() + data + b"\r\n" for said, data in parts)
        kind = {"Content-Type": "multipart/form-data; boundary=cut"}
        return self.ask("POST", "import", body + b"--cut--\r\n", kind)

    def confirmed(self, site="Barn", **query):
        """The form's fields, with the box ticked."""
        return self.get("scan", site=site, **query or {"string": "A1"}).fields | {"clear": "yes"}

    def scan(self, fields=None):
        self.post("scan", fields or self.confirmed())
        return self.ended()

    def ended(self):
        deadline = time.monotonic() + PATIENCE
        while b"true" in self.get("state").data:
            assert time.monotonic() < deadline
            time.sleep(0.03)
        return self.get("watch")


@contextmanager
def serving(port, store):
    """In this process, so that a test can watch the front end."""
    with Server(port, store, ("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=server.run)
        thread.start()
        try:
            yield server
        finally:
            web = server._http
            web.trigger.pull_trigger(web._map.clear)  # Its loop ends with nothing to wait for.
            thread.join(PATIENCE)
            for channel in list(web.active_channels.values()):
                channel.close()
            web.task_dispatcher.shutdown()


@contextmanager
def command(*options):
    """The process, and its first line."""
    words = [sys.executable, "-m", "dcu", "serve", *map(str, options)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, encoding="utf-8", **pipes) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()
