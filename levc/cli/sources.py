"""The commands on `.lev` files as text: fmt and examples."""

from __future__ import annotations

from importlib.resources import files
from pathlib import Path

import click

from levc.cli import DONE, FAULT
from levc.cli.rendering import rendered
from levc.dsl.diagnostics import LevError, error
from levc.text import harmless, table


@click.command()
@click.argument("paths", metavar="FILES...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--check", is_flag=True, help="Change nothing; exit with 1 if a file is not formatted.")
def fmt(paths: tuple[Path, ...], check: bool) -> int:
    """Rewrite FILES, or the .lev files in folders, in the one layout.

    \b
      levc fmt model.lev
      levc fmt --check models/
    """
    from levc.compiler.writers.atomic import replacing
    from levc.dsl.syntax.formatter import format_source
    from levc.dsl.syntax.source import read_source

    code = DONE
    for path in (
        found for given in paths for found in (sorted(given.rglob("*.lev")) if given.is_dir() else [given])
    ):
        text = ""
        try:
            text = read_source(path)
            formatted = format_source(text, str(path))
            # A file with Windows line ends keeps them.
            formatted = formatted.replace("\n", "\r\n") if "\r\n" in text else formatted
            if formatted == text:
                continue
            if check:
                code = FAULT
            else:
                with replacing(path) as stream:
                    stream.write(formatted.encode())
            click.echo(f"{'would reformat' if check else 'reformatted'} {harmless(str(path))}")
        except LevError as fault:
            code = FAULT
            for found in fault.diagnostics:
                click.echo(rendered(found, {str(path): text}) + "\n", err=True)
    return code


@click.command()
@click.argument("folder", required=False, type=click.Path(path_type=Path))
def examples(folder: Path | None) -> int:
    """List the bundled models, or copy them and their data into FOLDER.

    \b
      levc examples
      levc examples work && levc solve work/valladao.lev
    """
    from levc.compiler.writers.atomic import replacing

    bundled = {
        each.name: each.read_bytes()
        for each in sorted(files("levc.models").iterdir(), key=lambda each: each.name)
        if each.name.endswith((".lev", ".csv"))
    }
    models = [name for name in bundled if name.endswith(".lev")]
    if folder is None:
        rows = [[name, bundled[name].decode().partition("\n")[0].removeprefix("# ")] for name in models]
        click.echo("\n".join(table(rows, left=2)))
        return DONE
    try:
        for name, content in bundled.items():
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                message = f"`{folder / name}` is already there, and differs from the bundled file"
                raise error("cannot-write", message, hint="nothing was copied; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as fault:
        raise error("cannot-write", f"cannot copy to `{folder}`: {fault.strerror}") from None
    for name, content in bundled.items():
        with replacing(folder / name) as stream:
            stream.write(content)
    click.echo(f"Copied {len(models)} models to {harmless(str(folder))}")
    return DONE
