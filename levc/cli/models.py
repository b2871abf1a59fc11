"""The commands for one model: check, compile and solve."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from levc.cli import AT_LIMIT, DONE, INTERRUPTED, NO_OPTIMUM
from levc.cli.progress import Activity
from levc.cli.session import Session, output, with_effort, with_model, with_report
from levc.dsl.diagnostics import Diagnostic, LevError
from levc.text import harmless

if TYPE_CHECKING:
    from levc.compiler.problem import Problem
    from levc.recipe import Effort

_EXITS = {
    "optimal": DONE,
    "infeasible": NO_OPTIMUM,
    "unbounded": NO_OPTIMUM,
    "feasible": AT_LIMIT,
    "stopped": AT_LIMIT,
}


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(
        f"{count:,} {name[:-1] if count == 1 else name}" for name, count in counts.items() if count
    )


def _show_size(
    session: Session, title: str, problem: Problem, counts: dict[str, int], notes: tuple[Diagnostic, ...]
) -> None:
    from levc.tables import FORMAT, diagnostic_json

    size = {
        "variables": len(problem.cost),
        "integers": int(problem.integer.sum()),
        "rows": len(problem.row_lower),
        "cones": sum(len(cones.sizes) for cones in problem.cones),
        "nonzeros": int(problem.matrix.nnz + sum(cones.matrix.nnz for cones in problem.cones)),
    }
    content = {"format": FORMAT, "status": "ok", "class": problem.kind, "size": counts | size}
    session.tell(notes)
    session.show(
        lambda: content | {"diagnostics": list(map(diagnostic_json, notes))},
        lambda: f"{harmless(title)}{_counted(counts)}\n{problem.kind} with {_counted(size)}",
    )


@click.command()
@with_model
def check(session: Session) -> int:
    """Find faults in MODEL and its data, and show its class and size.

    \b
      levc check model.lev
    """
    from levc.compiler.export import as_solved
    from levc.dsl.diagnostics import note

    with Activity("checking"):
        model = session.recipe.check()
        solved, problem = as_solved(model)
    timeline, notes = solved.market.timeline, model.notes
    counts = {"assets": len(model.market.assets.names), "lenders": len(model.lenders)}
    counts["scenarios"] = 0 if timeline.law else len(timeline.leaves)
    if timeline.kind != "period":
        counts["windows" if timeline.kind == "windows" else "nodes"] = timeline.nodes
    if timeline.depth < model.market.stages:
        message = "this tree is solved without being built, so the size is that of one stage"
        notes += (note("unbuilt-tree", message, model.market.spans["tree"]),)
    _show_size(session, f"{session.path} is sound: ", problem, counts, notes)
    return DONE


@click.command("compile")
@with_model
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="A .mps or .lp file, optionally .gz; - for standard output.",
)
@click.option(
    "--format", type=click.Choice(["mps", "lp"], case_sensitive=False), help="Where the name does not tell."
)
def compile_model(session: Session, output: str, format: str | None) -> int:
    """Write MODEL's whole problem for another solver.

    \b
      levc compile model.lev -o model.mps
      levc compile model.lev -o - --format lp | less
    """
    from levc.compiler import writers
    from levc.compiler.export import exported

    if output == "-" and (session.as_json or not format):
        raise click.UsageError("`-o -` needs `--format`, and cannot share standard output with `--json`")
    try:
        format = format or writers.format_of(Path(output))
    except LevError as fault:
        raise click.UsageError(str(fault)) from None
    with Activity("compiling") as activity:
        model = session.recipe.check()
        session.check_outputs(None if output == "-" else Path(output))
        problem, notes = exported(model)
        if output != "-":
            activity.text = "writing"
            writers.write_file(problem, Path(output), format)
    if output == "-":
        session.tell((*model.notes, *notes))
        writers.write(problem, sys.stdout.buffer, format)
        sys.stdout.flush()
    else:
        title = f"Wrote {output}, whose objective times {problem.factor:g} is the model's"
        _show_size(session, title, problem, {}, (*model.notes, *notes))
    return DONE


@click.command()
@with_model
@with_effort
@output("-o", "--output", endings=(".json", ".csv"), help="Also write the result, as .json or .csv.")
@with_report
def solve(session: Session, effort: Effort, output: Path | None, report: Path | None) -> int:
    """Solve MODEL, verify the answer, and show it.

    \b
      levc solve model.lev
      levc solve model.lev --set nu=5% --json
      levc solve model.lev --report report.html
      levc solve model.lev --time-limit 60 --gap 0.5% -o result.csv
    """
    from levc.compiler import solving
    from levc.result import Result

    with Activity("reading") as activity:
        model = session.recipe.check()
        session.check_outputs(output, report)
        activity.text = "solving"
        outcome = solving.solve(model, effort.options(activity.solving))
        result = Result(session.recipe, model, outcome)
    session.tell(result.diagnostics)
    try:
        if output:
            result.write(output)
        if report:
            result.report(report)
    finally:  # the answer may have taken hours; a full disk must not lose it
        session.show(result.to_dict, result.__str__)
    return INTERRUPTED if outcome.interrupted else _EXITS[outcome.status]
