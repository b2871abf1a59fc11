"""The commands that go beyond one optimum: sweep, evaluate and backtest."""

from __future__ import annotations

from collections.abc import Iterable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from levc.cli import AT_LIMIT, DONE, FAULT, INTERRUPTED
from levc.cli.progress import Activity
from levc.cli.session import Command, Session, output, with_effort, with_model

if TYPE_CHECKING:
    from levc.recipe import Effort
    from levc.result import Result
    from levc.studies.spreading import Workforce
    from levc.studies.study import Counter, Study

with_output = output(
    "-o", "--output", endings=(".json", ".csv"), help="Also write the result, as .json or .csv."
)


def with_workforce(command: Command) -> Command:
    """Adds `--jobs` and `--cluster`, which the command takes together as `workforce`."""

    @click.option("--jobs", type=click.IntRange(1), default=1, metavar="N", help="Solve in N processes.")
    @click.option("--cluster", metavar="ADDRESS", help="Solve on the Dask cluster of this scheduler.")
    @wraps(command)
    def assembled(*arguments: Any, jobs: int, cluster: str | None, **options: Any) -> Any:
        from levc.studies.spreading import Workforce

        try:
            workforce = Workforce(jobs, cluster)
        except ValueError as fault:
            raise click.UsageError(str(fault)) from None
        return command(*arguments, workforce=workforce, **options)

    return assembled


def _grid(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    grid: dict[str, str] = {}
    for text in values:
        name, _, given = (part.strip() for part in text.partition("="))
        if not (name and given):
            raise click.BadParameter(f"write NAME=FROM..TO:COUNT or NAME=A,B,C, not {text!r}")
        if name in grid:
            raise click.BadParameter(f"`{name}` is given twice; list its values once, with commas")
        grid[name] = given
    return grid


def _counter(session: Session, activity: Activity, *outputs: Path | None) -> Counter:
    """Looks at the outputs now, and again after the first solve, when the model's own files are known."""
    session.check_outputs(*outputs)
    unchecked = [outputs]

    def counted(done: int, total: int) -> None:
        if unchecked:
            session.check_outputs(*unchecked.pop())
        activity.counted(done, total)

    return counted


def _deliver(session: Session, result: Result | Study, output: Path | None) -> None:
    session.tell(result.diagnostics)
    try:
        if output:
            session.check_outputs(output)
            result.write(output)
    finally:
        session.show(result.to_dict, result.__str__)


def _exit_code(study: Study, statuses: Iterable[str]) -> int:
    found = set(statuses)
    if study.interrupted:
        return INTERRUPTED
    if found == {"error"} or any(each.code == "workers" for each in study.diagnostics):
        return FAULT
    return AT_LIMIT if found & {"feasible", "stopped"} else DONE


@click.command()
@with_model
@click.option(
    "--over",
    required=True,
    multiple=True,
    metavar="NAME=VALUES",
    callback=_grid,
    help="A param's values: FROM..TO:COUNT, or A,B,C. The last --over changes fastest.",
)
@with_effort
@with_workforce
@with_output
def sweep(
    session: Session, over: dict[str, str], effort: Effort, workforce: Workforce, output: Path | None
) -> int:
    """Solve MODEL at each point of a grid of params.

    \b
      levc sweep model.lev --over nu=1%..20%:20
      levc sweep model.lev --over nu=1%..20%:20 --over L=3%,4% --jobs 4 -o frontier.csv
    """
    from levc.studies.sweep import sweep

    if both := sorted(over.keys() & session.params.keys()):
        raise click.UsageError(f"`{both[0]}` is in both `--set` and `--over`; keep one")
    with Activity("sweeping") as activity:
        result = sweep(session.recipe, over, effort, workforce, _counter(session, activity, output))
    _deliver(session, result, output)
    return _exit_code(result, (point.status for point in result.points))
