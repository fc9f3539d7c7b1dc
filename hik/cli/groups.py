"""Command groups whose members are looked up in the registry, so that one command imports only itself."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import typer
from typer.core import TyperCommand, TyperGroup

from hik import registry
from hik.errors import unknown

Command = Callable[..., None]
_CHOICES = ("scene", "split", "person", "frame", "data", "query", "forecast")


class _ChoosingOnce(TyperCommand):
    """A later flag overrides an earlier one. But whoever repeats one that chooses data means both, as elsewhere."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option in given:
            if option.name in _CHOICES and not option.multiple and given.count(option) > 1:
                ctx.fail(f"This command takes {option.opts[0]} only once. Run it for each.")
        return super().parse_args(ctx, args)


def registered(
    kind: str, adapt: Callable[[str, Any], Command] | None = None, what: str = "command"
) -> type[TyperGroup]:
    """A group with a command for each entry of `hik.<kind>`: a function, a Typer app, or what `adapt` makes of it."""

    class Group(TyperGroup):
        def list_commands(self, ctx: Any) -> list[str]:
            return registry.names(kind)

        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            # A member owns the options, wherever they stand: `hik convert --overwrite cmu FOLDER`.
            if adapt and (name := next((arg for arg in args if arg in registry.names(kind)), None)):
                args = [name, *args[: args.index(name)], *args[args.index(name) + 1 :]] if args[0][:1] == "-" else args
            return super().parse_args(ctx, args)

        def get_command(self, ctx: Any, cmd_name: str) -> Any:
            if cmd_name not in registry.names(kind):
                ctx.fail(str(unknown(what, cmd_name, registry.names(kind))))
            app = entry = registry.find(kind, cmd_name, what)
            if not isinstance(entry, typer.Typer):
                app = typer.Typer(add_completion=False, rich_markup_mode=None)
                app.command(cmd_name, cls=_ChoosingOnce)(adapt(cmd_name, entry) if adapt else entry)
            command = typer.main.get_command(app)
            command.name = cmd_name
            return command

    return Group


def by_task(commands: type[TyperGroup], tasks: Mapping[str, Sequence[str]]) -> type[TyperGroup]:
    """That group, with its help in sections. What no task names, such as another package's command, comes last."""

    class Group(commands):  # type: ignore[valid-type,misc]
        def format_commands(self, ctx: Any, formatter: Any) -> None:
            known = self.list_commands(ctx)
            others = [name for name in known if not any(name in own for own in tasks.values())]
            for title, own in {**tasks, "Other commands": others}.items():
                if rows := [
                    (name.ljust(max(map(len, known))), self._summary(ctx, name)) for name in own if name in known
                ]:
                    with formatter.section(title):
                        formatter.write_dl(rows)

        def _summary(self, ctx: Any, name: str) -> str:
            return self.get_command(ctx, name).get_short_help_str(200)  # its first sentence, uncut

    return Group


def with_options_of(function: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command the help of `function`, and its `Annotated[type, "help"]` keywords in place of `**options`."""

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        hints = get_type_hints(function, include_extras=True)
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.kind == parameter.KEYWORD_ONLY and get_origin(hints.get(name)) is Annotated:
                kind, help = get_args(hints[name])[:2]
                own.append(parameter.replace(annotation=Annotated[kind, typer.Option(help=help)]))
        command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        command.__doc__ = function.__doc__
        return command

    return decorate
