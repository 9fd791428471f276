"""The option that draws a spectrum, and the writing of its picture."""

from pathlib import Path

import click

from dcu.output.destination import replacing
from dcu.store.records import Document

_PICTURES = (".png", ".svg", ".pdf")


def _picture(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in _PICTURES:
        raise click.BadParameter(f"its ending picks the format: {', '.join(_PICTURES)}")
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    return path


plot_option = click.option(
    "--plot",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    callback=_picture,
    help="Draw a spectrum's Nyquist and Bode plots: .png, .svg or .pdf.",
)


def write_plot(document: Document, path: Path) -> None:
    from dcu.methods.impedance import present as words
    from dcu.methods.impedance.result import Assessed
    from dcu.output.picture import render_picture
    from dcu.report.spectrum_charts import spectrum_charts

    result = Assessed.from_json(document)
    if not (figures := spectrum_charts(result)):
        click.echo("No plot: too few frequencies were measured.", err=True)
        return
    notes = [words.measured(result), "", figures[0].caption, ""]
    if result.fit:
        notes += [f"{label}: {value}" for label, value, *_ in words.parameters(result)[1]]
        notes += [] if result.fit.adequate else ["", "The circuit does not describe this spectrum."]
    with replacing(path, "--plot") as file:
        file.write(render_picture(figures, notes, path.suffix.lower()[1:]))
    click.echo(f"Wrote {click.format_filename(path)}", err=True)
