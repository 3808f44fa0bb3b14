"""What programs can rely on. Run with a release installed, it prints that release's fixture."""

import contextlib
import dataclasses
import inspect
import io
import json
import re

import lagloop as ll
from lagloop._cli import main


def parameters(function):
    """Each one's name, whether it may be passed by position, and its default."""
    try:
        given = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        f"{'*' * (p.kind >= p.KEYWORD_ONLY)}{p.name}"
        + f"={p.default!r}" * (p.default is not p.empty)
        for p in given
        if p.name != "self"
    ]


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("lagloop")]
    names = {name for base in own for name in vars(base)}
    names |= (
        {field.name for field in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    return sorted(name for name in names if not name.startswith("_"))


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(arguments)
    return text.getvalue()


def keys(data, above=""):
    for key, value in data.items():
        yield above + key
        if isinstance(value, dict):
            yield from keys(value, f"{above}{key}.")


def surface():
    names = {}
    for module in (ll, ll.mimo, ll.structure, ll.plants):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = (
                parameters(item) if inspect.isclass(item) or inspect.isroutine(item) else []
            )
            for member in members(item) if inspect.isclass(item) else []:
                names[f"{path}.{member}"] = parameters(getattr(item, member, None))
    return {
        "names": {name: "; ".join(each) for name, each in names.items()},
        "flags": sorted(
            set(re.findall(r"--[a-z-]+", printed("--help") + printed("tune", "--help")))
        ),
        "json": list(keys(json.loads(printed("tune", ll.example_log(), "--json")))),
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
