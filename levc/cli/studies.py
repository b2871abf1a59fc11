"""The commands that go beyond one optimum: sweep, evaluate and backtest."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from levc.cli import AT_LIMIT, DONE, FAULT, INTERRUPTED
from levc.cli.progress import Activity
from levc.cli.session import Command, Session, output, with_effort, with_model, with_report
from levc.dsl.diagnostics import error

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


def _deliver(
    session: Session,
    result: Result | Study,
    output: Path | None,
    *others: tuple[Path | None, Callable[[Path], None]],
) -> None:
    """`others` are further files, if they were asked for, each with what writes it."""
    session.tell(result.diagnostics)
    try:
        for path, write in ((output, result.write), *others):
            if path:
                session.check_outputs(path)
                write(path)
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
@output(
    "--plot", endings=(".png", ".svg"), help="Also draw the frontier and its portfolios, as .png or .svg."
)
@with_report
def sweep(
    session: Session,
    over: dict[str, str],
    effort: Effort,
    workforce: Workforce,
    output: Path | None,
    plot: Path | None,
    report: Path | None,
) -> int:
    """Solve MODEL at each point of a grid of params.

    \b
      levc sweep model.lev --over nu=1%..20%:20 --plot frontier.png
      levc sweep model.lev --over nu=1%..20%:20 --over L=3%,4% --jobs 4 -o frontier.csv
    """
    from levc.studies.sweep import sweep

    if both := sorted(over.keys() & session.params.keys()):
        raise click.UsageError(f"`{both[0]}` is in both `--set` and `--over`; keep one")
    with Activity("sweeping") as activity:
        result = sweep(
            session.recipe, over, effort, workforce, _counter(session, activity, output, plot, report)
        )
    _deliver(session, result, output, (plot, result.plot), (report, result.report))
    return _exit_code(result, (point.status for point in result.points))


@click.command()
@with_model
@click.option(
    "--portfolio",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A result of `levc solve`, or a table of `name` and `weight` (or `amount`).",
)
@with_effort
@with_output
def evaluate(session: Session, portfolio: Path, effort: Effort, output: Path | None) -> int:
    """Show what given positions come to under MODEL, and what they break.

    \b
      levc evaluate model.lev --portfolio mine.csv
      levc solve proxy.lev -o chosen.json && levc evaluate real.lev --portfolio chosen.json
    """
    from levc.studies.evaluation import evaluate

    if output and output.is_file() and portfolio.is_file() and output.samefile(portfolio):
        raise error("cannot-write", f"`{output}` is the portfolio itself", hint="choose another name")
    with Activity("evaluating"):
        model = session.recipe.check()
        session.check_outputs(output)
        result = evaluate(session.recipe, model, portfolio, effort)
    _deliver(session, result, output)
    return DONE


@click.command()
@with_model
@click.option("--train", required=True, type=click.IntRange(1), metavar="N", help="Solve on the last N rows.")
@click.option("--test", required=True, type=click.IntRange(1), metavar="M", help="Hold for the next M rows.")
@with_effort
@with_workforce
@with_output
@with_report
def backtest(
    session: Session,
    train: int,
    test: int,
    effort: Effort,
    workforce: Workforce,
    output: Path | None,
    report: Path | None,
) -> int:
    """Walk MODEL through its history without hindsight, beside equal weights.

    \b
      levc backtest model.lev --train 260 --test 13 --report backtest.html
      levc backtest model.lev --train 260 --test 1 --jobs 4 -o path.csv
    """
    from levc.studies.walk import backtest

    with Activity("backtesting") as activity:
        result = backtest(
            session.recipe, train, test, effort, workforce, _counter(session, activity, output, report)
        )
    _deliver(session, result, output, (report, result.report))
    return _exit_code(result, (each["status"] for each in result.rebalances))
