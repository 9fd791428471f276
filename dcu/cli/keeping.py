"""Where a measurement is kept, and the keeping of it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from dcu.cli.given import is_given
from dcu.cli.store_options import Command, no_save_option, site_option, store_option, string_option
from dcu.store.file import ForeignStoreError, StoreError, check_ours
from dcu.store.naming import with_layout
from dcu.store.records import Document, Entry, Record
from dcu.store.rescue import write_rescue
from dcu.store.store import Store


@dataclass(frozen=True)
class Keeping:
    site: str
    string: str
    store: Path
    no_save: bool

    @property
    def kept_in(self) -> Path | None:
        return None if self.no_save else self.store


def keeping_options(command: Command) -> Command:
    """Adds the options, and passes them as one argument, `keeping`.

    The command must also have --channel, which names a string that --string does not.
    """

    @site_option
    @string_option
    @store_option
    @no_save_option
    @wraps(command)
    def with_keeping(site: str, string: str, store: Path, no_save: bool, **options: Any) -> None:
        if options["channel"] and not is_given("string"):
            string = str(options["channel"])
        command(keeping=Keeping(site, string, store, no_save), **options)

    return with_keeping


def check_store(store: Path | None) -> None:
    """Refuses a foreign file before anything is measured. Other trouble must not stop a scan."""
    try:
        with suppress(OSError):
            if store:
                check_ours(store)
    except ForeignStoreError:
        raise
    except StoreError:
        return


def keep(record: Record, store: Path | None) -> Document:
    """Saves the record, unless `store` is `None`. Returns its document, named by the layout."""
    entry, layout = record.entry, {}
    if store:
        try:
            with Store(store, create=True) as opened:
                layout, entry = opened.layout(entry.site), opened.save(record)
            click.echo(f"Saved as scan {entry.id} in {store}", err=True)
        except StoreError as error:
            try:
                remedy = f"The measurement is in {write_rescue(record)}; `dcu merge` takes it in."
            except StoreError as again:
                remedy = f"And {again}."
            click.echo(f"Not saved: {error}. {remedy}", err=True)
    return stamped(with_layout(record.result, layout), entry)


def stamped(document: Document, entry: Entry) -> Document:
    where = {"site": entry.site, "string": entry.string, "time": entry.time.isoformat()}
    return document | {"scan": entry.id or None, "method": entry.method} | where
