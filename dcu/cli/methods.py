"""How each method's document is printed, and its record diagnosed again.

Each function imports what is heavy when it is called.
"""

from collections.abc import Callable

import click

from dcu.errors import DcuError
from dcu.impedance import IMPEDANCE
from dcu.store.records import SCAN, Document, Record
from dcu.track import TRACK
from dcu.transient import TRANSIENT


def print_document(method: str, document: Document) -> None:
    from rich.console import Console

    from dcu.documents import revive

    if method == SCAN:
        from dcu.result import Result
        from dcu.terminal.summary import print_result

        print_result(revive(Result, document), Console())
    elif method == TRANSIENT:
        from dcu.terminal.transient import print_transients
        from dcu.transient.result import TransientResult

        print_transients(revive(TransientResult, document), Console())
    elif method == TRACK:
        from dcu.terminal.track import print_tracked
        from dcu.track.result import Tracked

        print_tracked(revive(Tracked, document), Console())
    elif method == IMPEDANCE:
        from dcu.impedance.document import Assessed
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
        from dcu.transient.diagnose import diagnose_again
    elif method == TRACK:
        from dcu.track.diagnose import diagnose_again
    elif method == IMPEDANCE:
        from dcu.impedance.stored import diagnose_again
    else:
        raise DcuError(f"this version cannot diagnose a record of `dcu {method}` again")
    return diagnose_again
