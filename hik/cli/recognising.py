"""`hik convert PATH`: the format is found before the options are parsed, since they depend on it."""

from pathlib import Path
from typing import Any

import typer
from typer.core import TyperGroup

from hik import registry
from hik.errors import unknown


def recognising(formats: type[TyperGroup]) -> type[TyperGroup]:
    """That group of formats, which also takes a path alone. Its member then finds the open source in `ctx.obj`."""

    class Group(formats):  # type: ignore[valid-type,misc]
        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            known = registry.names("converters")
            if not args or args == ["--help"] or (args[0] in known and not Path(args[0]).exists()):
                return super().parse_args(ctx, args)
            members = [self.get_command(ctx, name) for name in known if _imports(name)]
            places, home = _operands(ctx, args, [option for member in members for option in member.params])
            if not places:
                return super().parse_args(ctx, args)
            first, is_path = args[places[0]], Path(args[places[0]]).expanduser().exists()
            if first in known and (len(places) > 1 or not is_path or "--help" in args):
                return super().parse_args(ctx, [first, *args[: places[0]], *args[places[0] + 1 :]])
            if len(places) > 1 and is_path:
                ctx.fail("Give one source: to convert several files together, give their folder.")
            if len(places) > 1 or (first.isalnum() and not is_path):
                ctx.fail(str(unknown("format" if len(places) > 1 else "path or format", first, known)))
            return super().parse_args(ctx, [_recognised(ctx, first, home), *args])

    return Group


def _imports(format: str) -> bool:
    from hik.ingest.recognition.signatures import converter

    return converter(format) is not None


def _operands(ctx: Any, args: list[str], options: list[Any]) -> tuple[list[int], str | None]:
    """Where the arguments stand that are neither options nor their values, and the value of --home."""
    valued = {flag for option in options if not getattr(option, "is_flag", True) for flag in option.opts}
    every = {"--help", *(flag for option in options for flag in (*option.opts, *option.secondary_opts))}
    places, values, rest = [], {}, iter(enumerate(args))
    for place, arg in rest:
        flag, has_value, value = arg.partition("=")
        if arg == "--":
            places += [later for later, _ in rest]
        elif not arg.startswith("-"):
            places.append(place)
        elif flag not in every:
            ctx.fail(str(unknown("option", flag, sorted(flag for flag in every if flag.startswith("-")))))
        elif flag in valued:
            values[flag] = value if has_value else next(rest, (0, ""))[1]
    return places, values.get("--home")


def _recognised(ctx: Any, path: str, home: str | None) -> str:
    from hik.ingest.conversion import open_unrecognised
    from hik.ingest.recognition.survey import format_of

    try:
        ctx.obj = ctx.with_resource(open_unrecognised(path, home))
        format = format_of(ctx.obj)[0]
    except BaseException:
        ctx.close()  # a context is closed only once its command has run
        raise
    typer.echo(f"Recognised the format {format}.", err=True)
    return format
