"""Listens, makes the key, and leaves the string shut down when it ends."""

import io
import logging
import secrets
import signal
import socket
import threading
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any, Self

import ifaddr
import segno
import waitress

from dcu.core.errors import DcuError, PortError
from dcu.device.port import is_replay
from dcu.store.file import check_ours
from dcu.web.app import create_app
from dcu.web.files import AT_ONCE, UPLOAD_LIMIT
from dcu.web.guard import Guard
from dcu.web.scanner import Scanner

_KEY_BYTES = 16
# However many reports are being written, these answer Stop.
_SPARE_THREADS = 6
_ONLY_HERE = "Only this computer can open it. For a phone, give --http 0.0.0.0:8000."
_PLAIN_HTTP = "Whoever has this URL can switch the string. Use it only on your own hotspot."


class Server:
    def __init__(self, port: str, store: Path, address: tuple[str, int]) -> None:
        if is_replay(port):
            raise DcuError("a recording is no string to scan; use `dcu scan --replay FILE`")
        check_ours(store)
        self.scanner, self.notes = Scanner(port, store), list[str]()
        try:
            self.scanner.greet()
        except PortError as error:
            if port.lower().startswith("sim://"):
                raise
            self.notes.append(f"Not ready to scan: {error}. Each scan tries again.")
        listener = _listen(*address)
        bound, number = listener.getsockname()[:2]
        names, key = host_names(address[0], bound), secrets.token_urlsafe(_KEY_BYTES)
        self.url, *others = (f"http://{name}:{number}/{key}/" for name in names)
        if ip_address(bound).is_loopback:
            self.notes.append(_ONLY_HERE)
        else:
            self.notes += [*(f"Also at {url}" for url in others), _PLAIN_HTTP]
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._http = waitress.create_server(
            Guard(create_app(self.scanner), key, names, number),
            sockets=[listener],
            threads=AT_ONCE + _SPARE_THREADS,
            # Up to here the page itself explains the limit.
            max_request_body_size=2 * UPLOAD_LIMIT,
            ident=None,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.scanner.close()
        self._http.close()

    def run(self) -> None:
        """Until Ctrl-C, a request to terminate, or the closing of its terminal."""
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) != signal.SIG_IGN:
                    signal.signal(number, self._end)
        with suppress(KeyboardInterrupt):
            self._http.run()

    def _end(self, *_: Any) -> None:
        """waitress first waits for its requests, and the string must not."""
        self.scanner.stop()
        raise KeyboardInterrupt


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise DcuError(
            f"cannot listen on {host}:{port}: {cause}. Give --http an address of this computer, "
            "and a free port or 0"
        ) from None


def host_names(given: str, bound: str) -> list[str]:
    """What a browser may call this server, as a URL spells it. The likeliest comes first."""
    address = ip_address(bound)
    if address.is_unspecified:
        every = (ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips)
        own = [ip_address(ip if isinstance(ip, str) else ip[0]) for ip in every]
        own = [ip for ip in own if ip.version == address.version and not ip.is_link_local]
        # Hotspots mostly hand out 192.168.x.x, and VPNs and containers the other private ranges.
        own.sort(key=lambda ip: (ip.is_loopback, not str(ip).startswith("192.168.")))
        names = [*map(str, own), "localhost"]
    else:
        names = [given.lower(), bound, *["localhost"] * address.is_loopback]
    return [f"[{name}]" if ":" in name else name for name in dict.fromkeys(names)]


def qr_code(url: str) -> list[str]:
    """Lines to be printed light on dark."""
    drawn = io.StringIO()
    segno.make_qr(url).terminal(drawn, compact=True)
    return drawn.getvalue().splitlines()
