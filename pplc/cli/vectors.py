"""`pplc vectors`."""

import json
from pathlib import Path

import click

from pplc.drafts import drafting
from pplc.errors import InputError

_FORMATS = {".json": "json", ".h": "c"}


@click.command()
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .json file, or a C99 header ending in .h. May be repeated.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["json", "c"]),
    help="[default: by the file's name; JSON on standard output]",
)
@click.option("--json", "as_json", is_flag=True, help="The same as --format json.")
def vectors(outputs: tuple[Path, ...], form: str | None, as_json: bool) -> None:
    """Write test vectors for a firmware's own unit tests.

    They hold every message at every rate, frames just inside and outside each tolerance, invalid
    frames with the reason, and cases for the CRC, SLIP, compression and the host link.

    \b
    Examples:
      pplc vectors -o vectors.h -o vectors.json
      pplc vectors | jq '.frames[] | select(.expect == "drop") | .why'
    """
    from pplc.vectors import c_header, document

    form = "json" if as_json else form
    for output in outputs:
        if not form and output.suffix.lower() not in _FORMATS:
            raise InputError(f"{output}: end the name in .json or .h, or give --format")
    content = document()
    texts = {"json": json.dumps(content) + "\n", "c": c_header(content)}
    if not outputs:
        click.echo(texts[form or "json"], nl=False)
    counts = {name: len(rows) for name, rows in content.items() if isinstance(rows, list)}
    for output in outputs:
        with drafting(output) as file:
            file.write(texts[form or _FORMATS[output.suffix.lower()]].encode("ascii"))
        listed = ", ".join(f"{count} {name.replace('_', '-')}" for name, count in counts.items())
        click.echo(f"Wrote {output}: {listed}.", err=True)
