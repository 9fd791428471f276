"""The one way from a front end to the store: connect, acquire, diagnose, save."""

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from dcu.core.errors import DcuError
from dcu.core.names import checked_name
from dcu.methods.known.past import is_named
from dcu.methods.known.recognise import Known, recognise
from dcu.methods.known.said import FORGETTABLE
from dcu.methods.registry import Stored, as_stored, record_of
from dcu.store.file import ForeignStoreError, StoreError, check_ours, store_path
from dcu.store.records import DEFAULT_SITE, DEFAULT_STRING, Entry, Record
from dcu.store.rescue import write_rescue
from dcu.store.store import Store

if TYPE_CHECKING:
    from dcu.device.front_end import FrontEnd
    from dcu.device.session import Progress
    from dcu.methods.base import Method, Options, R, Raw

Tell = Callable[[str], None]
"""Gets what the user should know beside the result."""


@dataclass(frozen=True)
class Destination:
    """Where a measurement is saved, and under which names.

    Parameters
    ----------
    site, string : str
    store : path, optional
        By default `DCU_STORE`, or the file in the user's data folder.
    forget : collection of str
        What was said of the string earlier, and no longer holds: any of "module", "panels",
        "home-run", "cross-section", "jumper" and "all". The rest is used again.
    new_panels : bool
        The string was rebuilt or renamed: these panels are now its own, and its past is forgotten.
    """

    site: str = DEFAULT_SITE
    string: str = DEFAULT_STRING
    store: str | PathLike[str] | None = None
    forget: Collection[str] = ()
    new_panels: bool = False

    def __post_init__(self) -> None:
        forget = (self.forget,) if isinstance(self.forget, str) else tuple(self.forget)
        object.__setattr__(self, "forget", forget)
        for what in forget:
            if what not in FORGETTABLE:
                raise DcuError(f"cannot forget {what!r}. Give any of {', '.join(FORGETTABLE)}")
        for part in ("site", "string"):
            object.__setattr__(self, part, checked_name(getattr(self, part)))

    @property
    def path(self) -> Path:
        return store_path(self.store)


@dataclass(frozen=True)
class Measuring:
    """All that a measurement needs beside its method's own options."""

    url: str
    channel: int | None = None
    destination: Destination = field(default_factory=Destination)
    save: bool = False
    progress: "Progress" = lambda doing, done: None
    tell: Tell = logging.getLogger("dcu").info
    warn: Tell = logging.getLogger("dcu").warning
    recall: bool = False
    """Whether to use what the store knows of the string even if nothing is saved."""
    known: Callable[[Known], None] = lambda known: None
    """Gets what that was."""
    saved: Callable[[Store, Entry], None] = lambda store, entry: None
    """Gets the store while it is still open."""
    opened: Callable[["FrontEnd"], None] = lambda front_end: None
    """Gets the front end before anything is switched."""

    def check_store(self) -> None:
        """Refuses a foreign file before anything is measured. Other trouble must not stop that."""
        try:
            if self.save:
                check_ours(self.destination.path)
        except (StoreError, OSError) as error:
            if isinstance(error, ForeignStoreError):
                raise

    @contextmanager
    def connected(self) -> Iterator["FrontEnd"]:
        from dcu.device.port import connect

        self.check_store()
        with connect(self.url) as front_end:
            self.opened(front_end)
            yield front_end

    def acquire(self, how: "Method[Options, Raw, R]", options: "Options") -> "tuple[Raw, bool]":
        """The readings, and whether they are simulated."""
        with self.connected() as front_end:
            front_end.select(1 if self.channel is None else self.channel)
            if self.channel is None and (count := front_end.channel_count) > 1:
                self.tell(f"Channel 1 of {count}; see --channel, or `dcu site` for all.")
            return how.acquire(front_end, options, self.progress), front_end.simulated

    def conclude(
        self, how: "Method[Options, Raw, R]", readings: "Raw", simulated: bool
    ) -> "Stored[R]":
        """Diagnoses and saves. If the store fails, the measurement goes to a file of its own."""
        to = self.destination
        readings, known = self._recognise(readings, simulated)
        record = known.marked(record_of(how, readings, to.site, to.string, simulated=simulated))
        entry, result, layout, not_saved = record.entry, record.result, {}, None
        if self.save:
            try:
                with Store(to.path, create=True) as store:
                    entry = store.save(record)
                    self.saved(store, entry)
                    layout = store.layout(to.site)  # Its slots now know this scan's panels.
            except StoreError as error:
                if entry.id:
                    self.warn(f"The site's layout could not be read: {error}.")
                else:
                    self.warn(not_saved := f"Not saved: {error}. {_rescued(record)}")
                    result = result | {"warnings": [*result["warnings"], not_saved]}
            if entry.id:
                self.tell(f"Saved as scan {entry.id} in {to.path}")
        self.known(known)
        return replace(as_stored(entry, result, layout), not_saved=not_saved)

    def measure(self, how: "Method[Options, Raw, R]", options: "Options") -> "Stored[R]":
        return self.conclude(how, *self.acquire(how, options))

    def _recognise(self, readings: "Raw", simulated: bool) -> "tuple[Raw, Known]":
        """Trouble with the store must not lose a measurement."""
        to = self.destination
        known = Known(to.site, to.string, tuple(to.forget), to.new_panels, simulated)
        try:
            if (self.save or self.recall) and is_named(to.site, to.string) and to.path.exists():
                with Store(to.path) as store:
                    return recognise(store, known, readings)
        except (DcuError, OSError) as error:
            self.warn(f"What is known of string {to.string} could not be used: {error}.")
        except (AttributeError, KeyError, TypeError, ValueError):
            self.warn(f"An earlier scan of string {to.string} is damaged, so none was used.")
        return readings, known


def _rescued(record: Record) -> str:
    try:
        return f"The measurement is in {write_rescue(record)}; `dcu merge` takes it in."
    except StoreError as error:
        return f"And {error}."
