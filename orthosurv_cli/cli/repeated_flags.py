"""Of a flag that takes one value, the last counts, so that a script can override its defaults. The user is told."""

import click

from orthosurv_cli.base.notices import Notice, notice

_KEY = "orthosurv.overridden"


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with_values = [one for one in self.params if isinstance(one, click.Option) and not one.is_flag]
        counter = click.Command(
            None, params=[click.Option(one.opts, multiple=True, nargs=one.nargs) for one in with_values]
        )
        typed = counter.make_context(None, list(args), resilient_parsing=True, ignore_unknown_options=True).params
        ctx.meta[_KEY] = []
        for one, copy in zip(with_values, counter.params, strict=True):
            values = [" ".join(value) if one.nargs > 1 else value for value in typed.get(str(copy.name)) or ()]
            if not one.multiple and len(set(values)) > 1:
                unused = [value for value in dict.fromkeys(values) if value != values[-1]]
                ctx.meta[_KEY].append(notice("flag_overridden", flag=one.opts[0], used=values[-1], unused=unused))
        return super().parse_args(ctx, args)


def overridden() -> list[Notice]:
    return list(click.get_current_context().meta.get(_KEY, ()))
