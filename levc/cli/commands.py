"""The group of commands, and the last guard around them."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence
from contextlib import suppress

import click

import levc
from levc.cli import FAULT, INTERRUPTED, PIPE_CLOSED, models, sources, studies
from levc.cli.rendering import rendered
from levc.cli.session import unexpected
from levc.dsl.diagnostics import LevError, error
from levc.text import harmless


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(levc.__version__, message="levc %(version)s")
def commands() -> None:
    """Compile and solve portfolios with borrowed money.

    \b
      levc examples work
      levc solve work/valladao.lev --set nu=5%
      levc compile work/valladao.lev -o valladao.mps

    \b
    Exit codes: 0 done, 1 a fault in the model or data, 2 usage,
    3 infeasible or unbounded, 4 stopped at a limit, 130 interrupted.
    """


for _command in (
    models.check,
    models.compile_model,
    models.solve,
    studies.sweep,
    studies.evaluate,
    studies.backtest,
    sources.fmt,
    sources.examples,
):
    commands.add_command(_command)


def run(arguments: Sequence[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with commands.make_context("levc", list(arguments)) as context:
            return int(commands.invoke(context))
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as fault:
        said = io.StringIO()
        fault.show(said)
        click.echo("\n".join(map(harmless, said.getvalue().split("\n"))), err=True, nl=False)
        return fault.exit_code
    except click.Abort:
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    except LevError as fault:
        found = fault.diagnostics
    except OSError as fault:
        what = f"`{fault.filename}`" if fault.filename else "the output"
        found = error("cannot-write", f"cannot write {what}: {fault.strerror or fault}").diagnostics
    except Exception as fault:
        found = (unexpected(fault),)
    with suppress(OSError):
        for each in found:
            click.echo(rendered(each, {}), err=True)
    return FAULT
