"""The ``reltoolkit`` command. Each command imports what it needs as it starts, so that ``--help`` answers at once."""

import click

from reltoolkit.cli.course import coursework, lab, reproduce
from reltoolkit.cli.planning import credit, target
from reltoolkit.cli.shell import Commands
from reltoolkit.cli.studies import assess, check, export
from reltoolkit.version import __version__


@click.group(
    cls=Commands,
    commands=[assess, target, credit, check, export, reproduce, lab, coursework],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="reltoolkit")
def main() -> None:
    """Power-system reliability evaluation."""
