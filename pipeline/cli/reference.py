"""The text of docs/commands.md. `make reference` writes it."""

from collections.abc import Sequence
from typing import cast

import typer.main

from .app import app
from .help import Command, CommandsByJob

HEADING = """\
# Commands

<!-- Generated from pipeline/cli by `make reference`. Do not edit. -->

`drivecast COMMAND --help` prints the same. Results go to standard output; progress and warnings go to standard
error. [Python API](api.md#commands) lists the exit statuses."""


def reference() -> str:
    jobs = cast(CommandsByJob, typer.main.get_command(app)).by_job()
    overview = [
        (job * (each is commands[0]), f"[`{each.name}`](#{each.name})", each.paragraphs[0])
        for job, commands in jobs.items()
        for each in commands
    ]
    sections = [_section(command) for commands in jobs.values() for command in commands]
    return "\n\n".join([HEADING, _table(("Job", "Command", "What it does"), overview), *sections])


def _section(command: Command) -> str:
    usage = " ".join(["drivecast", str(command.name), *command.collect_usage_pieces()])
    rows = [(f"`{written}`", " ".join(meaning.split())) for written, meaning in command.parameters()]
    return "\n\n".join(
        [
            f"## {command.name}",
            f"`{usage}`",
            *command.paragraphs,
            "\n".join(["```sh", *command.examples, "```"]),
            _table(("Argument or option", "Meaning"), rows),
        ]
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    first, *rest = (f"| {' | '.join(map(_escaped, row))} |" for row in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def _escaped(cell: str) -> str:
    return cell.replace("|", r"\|")


if __name__ == "__main__":
    print(reference())
