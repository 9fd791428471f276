"""`pvm-sim truth`."""

import json

import click

from pvm_sim.cli.options import channel_option


@click.command()
@click.argument("scenario")
@click.option("--json", "_json", is_flag=True, help="The default, and the only format.")
@channel_option("One string of a site.  [default: all, as in `dcu site --json`]")
def truth(scenario: str, _json: bool, channel: int | None) -> None:
    """Print what is really there, in the shape of `dcu scan --json`.

    \b
    Examples:
      pvm-sim truth paper-shaded
      pvm-sim truth site --channel 2
    """
    from pvm_sim.scenario import load_scenario, load_site
    from pvm_sim.truth import site_truth
    from pvm_sim.truth import truth as describe

    if channel is None and (site := load_site(scenario))[0].channel:
        click.echo(json.dumps(site_truth(site)))
    else:
        click.echo(json.dumps(describe(load_scenario(scenario, channel))))
