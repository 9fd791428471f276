"""`pvm-sim list`."""

import click


@click.command("list")
def list_scenarios() -> None:
    """List the built-in scenarios and modules.

    \b
    Examples:
      pvm-sim list
    """
    from pv_modules.catalog import BUILT_IN
    from pvm_sim.scenario import built_in_scenarios
    from pvm_sim.scenario.papers import PAPER_MODULES

    modules = {name: module.description for name, module in (BUILT_IN | PAPER_MODULES).items()}
    formatter = click.HelpFormatter()
    for title, rows in (("Scenarios", built_in_scenarios()), ("Modules", modules)):
        with formatter.section(title):
            formatter.write_dl(list(rows.items()))
    click.echo(formatter.getvalue(), nl=False)
