"""What --help says, worded here so that it and docs/commands.md are the same under every Typer.

`ctx` and `formatter` are typed as Any, because newer Typers keep Click's classes private.
"""

from collections.abc import Iterator
from typing import Any, cast, get_type_hints

from typer.core import TyperArgument, TyperGroup, TyperOption

from .old_spellings import AcceptsOldSpellings


class Command(AcceptsOldSpellings):
    """A command whose docstring is a summary, any further paragraphs, and "Examples:" with one on each line."""

    def __init__(self, name: str, *, help: str | None, **settings: Any) -> None:
        description, _, examples = (help or "").partition("\n\nExamples:\n")
        super().__init__(name, help=description, **settings)
        self.paragraphs = [" ".join(text.split()) for text in description.split("\n\n")]
        self.examples = [line.strip() for line in examples.splitlines()]

    def collect_usage_pieces(self, ctx: Any = None) -> list[str]:
        arguments = [str(each.metavar) for each in self.params if isinstance(each, TyperArgument)]
        required = [_spelled(each) for each in self.params if isinstance(each, TyperOption) and each.required]
        return [*arguments, *required, "[OPTIONS]"]

    def parameters(self) -> Iterator[tuple[str, str]]:
        """Each argument and each advertised option, as it is written, with its meaning."""
        # Under an older Typer, a newer Click wipes an argument's help. The declaration still has it.
        declared = get_type_hints(self.callback, include_extras=True)
        for each in self.params:
            if isinstance(each, TyperArgument):
                yield str(each.metavar), declared[str(each.name)].__metadata__[0].help
        for each in self.params:
            if isinstance(each, TyperOption) and not each.hidden:
                has_default = not (each.required or each.is_flag or each.default is None)
                yield _spelled(each), f"{each.help}" + f"  [default: {each.default}]" * has_default

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Arguments and options"):
            formatter.write_dl(list(self.parameters()))

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            # Never wrapped, so that they can be pasted.
            formatter.write("".join(f"  {example}\n" for example in self.examples))


def _spelled(option: TyperOption) -> str:
    """The option as help writes it: its flag, and for any value its metavar, or N for a number."""
    return option.opts[0] if option.is_flag else f"{option.opts[0]} {option.metavar or 'N'}"


class CommandsByJob(TyperGroup):
    def by_job(self) -> dict[str, list[Command]]:
        jobs: dict[str, list[Command]] = {}
        for command in cast(list[Command], self.commands.values()):
            jobs.setdefault(str(command.rich_help_panel), []).append(command)
        return jobs

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in self.by_job().items():
            with formatter.section(job):
                formatter.write_dl([(f"{each.name:{width}}", each.paragraphs[0]) for each in commands])
