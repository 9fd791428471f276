"""`dcu report`."""

from pathlib import Path

import click

from dcu.cli.store_options import selection_options, store_option
from dcu.core.errors import DcuError
from dcu.output.destination import replacing
from dcu.store.records import Selection
from dcu.store.store import Store

_SUFFIXES = (".html", ".htm", ".pdf")


@click.command()
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Ends in .html or .pdf.",
)
@selection_options
@store_option
def report(output: Path, selection: Selection, store: Path) -> None:
    """Write a report on the latest scan of each string, for the site's owner.

    The page is one file, and works offline, on a phone and on paper. The exit status is 0 once
    it is written, whatever it says.

    \b
    Examples:
      dcu report -o report.html
      dcu report --site Barn --until 2026-06-30 -o barn.pdf
    """
    if output.suffix.lower() not in _SUFFIXES:
        raise DcuError(f"cannot tell the format of {output}; end its name in .html or .pdf")
    from dcu.site.report.compose import compose

    with Store(store) as opened:
        content = compose(opened, selection)
    if output.suffix.lower() == ".pdf":
        from dcu.output.pdf import render_pdf as render
    else:
        from dcu.output.html import render_html as render
    with replacing(output) as file:
        file.write(render(content))
    click.echo(f"Wrote {click.format_filename(output)}")
