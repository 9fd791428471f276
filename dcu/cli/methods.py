"""How each method's document is printed, and its record diagnosed again.

Each function imports what is heavy when it is called.
"""

from collections.abc import Callable

import click

from dcu.core.errors import DcuError
from dcu.methods.impedance import IMPEDANCE
from dcu.methods.track import TRACK
from dcu.methods.transient import TRANSIENT
from dcu.store.records import SCAN, Document, Record


def print_document(method: str, document: Document) -> None:
    from rich.console import Console

    from dcu.core.documents import from_document

    if method == SCAN:
        from dcu.core.results import Result
        from dcu.terminal.summary import print_result

        print_result(from_document(Result, document), Console())
    elif method == TRANSIENT:
        from dcu.methods.transient.result import TransientResult
        from dcu.terminal.transient import print_transients

        print_transients(from_document(TransientResult, document), Console())
    elif method == TRACK:
        from dcu.methods.track.result import Tracked
        from dcu.terminal.track import print_tracked

        print_tracked(from_document(Tracked, document), Console())
    elif method == IMPEDANCE:
        from dcu.methods.impedance.result import Assessed
        from dcu.terminal.impedance import print_assessed

        print_assessed(Assessed.from_json(document), Console())
    else:
        for finding in document.get("findings", []):
            click.echo(finding.get("message"))
        status = document["status"]
        click.echo(f"Status: {status}. This version can show the rest only with --json.")


def rediagnoser(method: str) -> Callable[[Record], Document]:
    if method == SCAN:
        from dcu.store import scans

        return lambda record: scans.diagnose_again(record).to_json()
    if method == TRANSIENT:
        from dcu.methods.transient.diagnose import diagnose_again
    elif method == TRACK:
        from dcu.methods.track.diagnose import diagnose_again
    elif method == IMPEDANCE:
        from dcu.methods.impedance.stored import diagnose_again
    else:
        raise DcuError(f"this version cannot diagnose a record of `dcu {method}` again")
    return diagnose_again
