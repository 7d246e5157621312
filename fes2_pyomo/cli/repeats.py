"""No flag is dropped. By itself, the parser keeps only the last value of a flag that is given twice."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand

from ..errors import InputError


class StrictCommand(TyperCommand):
    """Refuses a flag that takes one value and is given twice, and a NAME=VALUE that is given twice for one name."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, flags = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(flags).items():
            if count == 1 or getattr(flag, "is_flag", False):
                continue
            if not flag.multiple:
                raise InputError(
                    f"{flag.opts[0]} is given {count} times, but `fes2 {self.name}` takes it once. "
                    "Keep one, or run the command once for each."
                )
            if (flag.metavar or "").startswith("NAME="):
                ((name, times),) = Counter(text.partition("=")[0].strip() for text in values[flag.name]).most_common(1)
                if times > 1:
                    raise InputError(f"{name} is given twice with {flag.opts[0]}. Give it once.")
        return super().parse_args(ctx, args)
