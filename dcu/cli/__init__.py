"""The `dcu` command. Its modules import what is heavy only when a command runs."""

from dcu.cli.analyze import analyze
from dcu.cli.compare import compare
from dcu.cli.export import export
from dcu.cli.history import history
from dcu.cli.impedance import impedance
from dcu.cli.layout import layout
from dcu.cli.list_scans import list_scans
from dcu.cli.merge import merge
from dcu.cli.ports import ports
from dcu.cli.report import report
from dcu.cli.scan import scan
from dcu.cli.show import show
from dcu.cli.site import scan_site
from dcu.cli.track import track
from dcu.cli.transient import transient
from dcu.core.errors import DcuError
from pplc.commands import command_group


@command_group(DcuError)
def main() -> None:
    """Find the sick panel and the loose cable in a solar string.

    Exit status: 0 healthy, 1 findings, 2 bad input, 3 incomplete.

    \b
    Examples:
      dcu scan --sim paper
      dcu ports
      dcu scan --port /dev/ttyUSB0
    """


for command in (
    scan,
    scan_site,
    analyze,
    transient,
    track,
    impedance,
    history,
    export,
    report,
    list_scans,
    show,
    compare,
    merge,
    layout,
    ports,
):
    main.add_command(command)
