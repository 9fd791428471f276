"""Runs one scan at a time, in a thread that no browser has to wait for."""

import secrets
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from dcu.core.errors import DcuError
from dcu.core.wording import capitalised
from dcu.device.front_end import FrontEnd
from dcu.device.port import connect
from dcu.methods.measuring import Destination, Measuring
from dcu.methods.registry import Stored
from dcu.methods.scan.method import METHOD
from dcu.methods.scan.readings import ScanOptions
from dcu.methods.scan.result import Result
from dcu.site.jobs.keep import after_save
from dcu.site.visit import Visit, Visited, tour
from pulse_plc.start import describe_defect

# In seconds. A form that has lain open for longer says nothing of who is on the roof now.
TICKET_LIFE = 300.0


class NotStartedError(DcuError):
    """The confirmation is not for the present moment."""


@dataclass(frozen=True)
class Order:
    to: Destination
    options: ScanOptions
    channel: int | None = None
    strings: Mapping[int, str] | None = None
    """For a whole site, the names by channel; if empty, every channel under its number."""

    @property
    def title(self) -> str:
        site = self.to.site
        return f"String {self.to.string}, {site}" if self.strings is None else f"Site {site}"


@dataclass
class Run:
    """Only its own thread writes to it, and sets `ended` last."""

    order: Order
    stop: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)
    doing: str = "Connecting"
    share: float = 0.0
    visited: list[Visited] = field(default_factory=list)
    stored: Stored[Result] | None = None
    visit: Visit | None = None
    stopped: bool = False
    failure: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def said(self) -> str:
        if self.stop.is_set():
            return "Stopping. Keep clear until it has."
        names = list((self.order.strings or {}).values())
        if (k := len(self.visited)) < len(names):
            return f"String {names[k]} ({k + 1} of {len(names)}). {self.doing}"
        return self.doing

    @property
    def percent(self) -> int:
        strings = len(self.order.strings or ()) or 1
        return min(round(100 * (len(self.visited) + self.share % 1) / strings), 100)


class Scanner:
    def __init__(self, port: str, store: Path) -> None:
        self.store, self._port = store, port
        self.last: Run | None = None
        self.simulated = False
        self.channel_count = 0
        """0 until the front end has answered."""
        self.names: dict[str, dict[int, str]] = {}
        """By site, the string that each channel was last scanned as."""
        self._lock = threading.Lock()
        self._tickets: dict[str, float] = {}
        self._cool_at, self._closed = 0.0, False

    @property
    def running(self) -> Run | None:
        run = self.last
        return run if run and not run.ended.is_set() else None

    def greet(self) -> None:
        """It switches nothing."""
        with connect(self._port) as front_end:
            self._meet(front_end)

    def ticket(self) -> str:
        """For one confirmation form. Any scan that starts spoils all that are out."""
        with self._lock:
            ticket, now = secrets.token_urlsafe(12), time.time()
            self._tickets = {t: at for t, at in self._tickets.items() if now - at < TICKET_LIFE}
            self._tickets[ticket] = now
            return ticket

    def start(self, order: Order, ticket: str) -> None:
        with self._lock:
            if self.running or self._closed:
                raise NotStartedError("another scan is running, so this one was not started")
            # The monotonic clock would stand still while the computer sleeps.
            if not 0 <= time.time() - self._tickets.get(ticket, 0.0) < TICKET_LIFE:
                raise NotStartedError(
                    "that form was old or already used, so nothing was started. Confirm again"
                )
            self._tickets.clear()
            run = Run(order)
            threading.Thread(target=self._run, args=(run,), name="scan", daemon=False).start()
            self.last = run

    def stop(self) -> None:
        if run := self.running:
            run.stop.set()

    def close(self) -> None:
        with self._lock:
            self._closed = True
        if run := self.running:
            run.stop.set()
            run.ended.wait()

    def _run(self, run: Run) -> None:
        order, opened = run.order, list[FrontEnd]()

        def progress(doing: str, share: float) -> None:
            run.doing, run.share = doing, share

        measuring = Measuring(
            self._port,
            order.channel,
            order.to,
            save=True,
            progress=progress,
            tell=lambda text: progress("Changing over", 0.0) if order.strings else None,
            warn=run.warnings.append,
            saved=after_save,
            opened=partial(self._prepare, run, opened),
        )
        try:
            if order.strings is None:
                run.stored = measuring.measure(METHOD, order.options)
            else:
                try:
                    tour(measuring, order.strings, order.options, run.visited)
                finally:
                    if run.visited:
                        visit = Visit.of(order.to.site, run.visited, order.options.reference.module)
                        run.visit = visit.with_jobs(measuring)
        except KeyboardInterrupt:
            run.stopped = True
        except (DcuError, OSError) as error:
            run.failure = f"{capitalised(str(error))}."
        except BaseException as error:
            run.failure = describe_defect(error)
        finally:
            # The next connection does not know of this one's heat.
            if opened and not opened[0].simulated:
                self._cool_at = time.monotonic() + opened[0].info.heat_window
            run.ended.set()

    def _prepare(self, run: Run, opened: list[FrontEnd], front_end: FrontEnd) -> None:
        order, front_end.stop = run.order, run.stop
        self._meet(front_end)
        names = order.strings
        if names is None:
            if order.channel is None and self.channel_count > 1:
                raise DcuError(f"this DCU has {self.channel_count} channels. Say which to scan")
            names = {order.channel or 1: order.to.string}
        others = self.names.get(order.to.site, {}).items()
        self.names[order.to.site] = {k: s for k, s in others if s not in names.values()} | {**names}
        if (rest := self._cool_at - time.monotonic()) > 0:
            run.doing = "Letting the DCU's switch cool"
            if run.stop.wait(rest):
                raise KeyboardInterrupt
        opened.append(front_end)

    def _meet(self, front_end: FrontEnd) -> None:
        self.channel_count, self.simulated = front_end.channels().count, front_end.simulated
