"""What every command that takes a model shares: its options, its output, and how it fails."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from levc.cli import FAULT, INTERRUPTED, USAGE
from levc.cli.rendering import rendered
from levc.dsl.diagnostics import Diagnostic, LevError, error

if TYPE_CHECKING:
    from levc.recipe import Effort, Recipe

Command = Callable[..., Any]
_MOST_SHOWN = 30


class Session:
    def __init__(self, path: Path, params: Mapping[str, str], as_json: bool) -> None:
        self.path, self.params, self.as_json = path, params, as_json
        self._recipe: Recipe | None = None
        self._printed = False

    @property
    def recipe(self) -> Recipe:
        from levc.recipe import Recipe

        self._recipe = self._recipe or Recipe.read(self.path, self.params)
        return self._recipe

    def tell(self, diagnostics: Iterable[Diagnostic]) -> None:
        sources, found = {self._recipe.file: self._recipe.text} if self._recipe else {}, list(diagnostics)
        for each in found[:_MOST_SHOWN]:
            click.echo(rendered(each, sources) + "\n", err=True)
        if len(found) > _MOST_SHOWN:
            click.echo(f"and {len(found) - _MOST_SHOWN} more; `--json` lists them all", err=True)

    def show(self, content: Callable[[], Mapping[str, object]], text: Callable[[], str]) -> None:
        """Standard output gets one result, even if a failure follows."""
        from levc.tables import json_text

        if not self._printed:
            printed = json_text(content()) if self.as_json else text()
            self._printed = True
            click.echo(printed, nl=bool(printed) and not self.as_json)

    def fail(self, diagnostics: Iterable[Diagnostic], status: str = "error") -> None:
        from levc.tables import failure_json

        found = list(diagnostics)
        self.tell(found)
        self.show(lambda: failure_json(found, status), str)

    def check_outputs(self, *paths: Path | None) -> None:
        """Call it once the data is read, and before any long work."""
        folder = self.path.parent
        inputs = [
            self.path,
            *(base / x.path for x in self.recipe.files.provenance for base in (folder, Path())),
        ]
        for path in filter(None, paths):
            if not path.parent.is_dir():
                raise error("cannot-write", f"there is no folder `{path.parent}`", hint="make it first")
            if path.is_file() and any(each.is_file() and path.samefile(each) for each in inputs):
                raise error(
                    "cannot-write", f"`{path}` is one of this model's own files", hint="choose another name"
                )


def unexpected(fault: BaseException) -> Diagnostic:
    if os.environ.get("LEVC_DEBUG"):
        raise fault
    if isinstance(fault, MemoryError):
        message, hint = "there is not enough memory for this model", "use fewer scenarios, nodes or assets"
        return error("too-large", message, hint=hint).diagnostics[0]
    message = f"levc itself failed: {type(fault).__name__}: {fault}"
    return error("internal", message, hint="please report this; LEVC_DEBUG=1 shows where").diagnostics[0]


def _pairs(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    pairs = {}
    for text in values:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise click.BadParameter(f"write NAME=VALUE, as in nu=5%, not {text!r}")
        pairs[name] = value
    return pairs


def with_model(command: Command) -> Command:
    """The command takes a `Session` first, and returns its exit code."""

    @click.argument("model", type=click.Path(path_type=Path))
    @click.option(
        "--set", "params", multiple=True, metavar="NAME=VALUE", callback=_pairs, help="Override a param."
    )
    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object, also on failure.")
    @wraps(command)
    def guarded(model: Path, params: dict[str, str], as_json: bool, **options: Any) -> int:
        session = Session(model, params, as_json)
        try:
            return int(command(session, **options))
        except LevError as fault:
            session.fail(fault.diagnostics)
            return USAGE if all(found.code == "bad-param" for found in fault.diagnostics) else FAULT
        except KeyboardInterrupt:
            session.fail((), "stopped")
            return INTERRUPTED
        except (click.ClickException, OSError):
            raise
        except Exception as fault:
            session.fail([unexpected(fault)])
            return FAULT

    return guarded


def _fraction(context: click.Context, option: click.Parameter, text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise click.BadParameter(f"write a fraction such as 0.01 or 1%, not {text!r}") from None


def with_effort(command: Command) -> Command:
    """Adds the options of solving, which the command takes together as `effort`."""

    @click.option(
        "--solver", metavar="NAME", help="highs, clarabel, scip, cbc, glpk, or another that PuLP finds."
    )
    @click.option(
        "--method",
        type=click.Choice(["auto", "direct"]),
        default="auto",
        help="`direct` hands the solver the whole exported problem.",
    )
    @click.option(
        "--time-limit", type=float, metavar="SECONDS", help="Stop each solve with its best answer by then."
    )
    @click.option(
        "--gap",
        default="1e-6",
        callback=_fraction,
        metavar="G",
        help="Relative gap at which an integer model is done [1e-6].",
    )
    @wraps(command)
    def assembled(
        *arguments: Any, solver: str | None, method: Any, time_limit: float | None, gap: float, **options: Any
    ) -> Any:
        return command(*arguments, effort=_effort(solver, method, time_limit, gap), **options)

    return assembled


def _effort(*settings: Any) -> Effort:
    from levc.recipe import Effort

    try:
        return Effort(*settings)
    except (ValueError, LevError) as fault:
        raise click.UsageError(str(fault)) from None


def output(*flags: str, endings: tuple[str, ...], help: str) -> Callable[[Command], Command]:
    """An option that names a file to write."""

    def checked(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
        if path and path.suffix.lower() not in endings:
            raise click.BadParameter(f"the name must end in {' or '.join(endings)}")
        return path

    return click.option(*flags, type=click.Path(path_type=Path), metavar="FILE", callback=checked, help=help)


with_report = output(
    "--report", endings=(".html", ".htm"), help="Also write a report to read or forward, as one .html file."
)
