"""Reading `key=value` in Hydra's grammar, with the quoting done for the user."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, QuotedString
from hydra.errors import HydraException

from emoframe.core.errors import InputError, first_line
from emoframe.core.registry import Registry

# Paths and patterns are taken as typed: the grammar rejects (S01), données and {subject}.
_NEVER_SWEPT = ("output_dir", "cache_dir", "tracking.uri", "tracking.experiment")
_TEXT = (*_NEVER_SWEPT, "dataset.root", "dataset.pattern", "dataset.manifest")
_SHAPE = re.compile(r"(~|\+{0,2})([\w./-]+)(?:=(.*))?", re.DOTALL)


@dataclass(frozen=True)
class Override:
    """One argument. It has several `values` in a sweep, and `adds` a key when typed with `+`."""

    key: str
    values: list[Any]
    adds: bool = False


def parse_overrides(arguments: Iterable[str], registry: Registry, sweep: bool) -> list[Override]:
    overrides = [_parse(argument, registry, sweep) for argument in arguments]
    for override in overrides:
        if len(override.values) > 1 and not sweep:
            raise InputError(
                f"{override.key} has several values. Add -m to sweep them, write [a,b] for a list, "
                f"or quote text that holds a comma: \"{override.key}='a,b'\"."
            )
    return list({override.key: override for override in overrides}.values())


def _parse(argument: str, registry: Registry, sweep: bool) -> Override:
    found = _SHAPE.fullmatch(argument)
    if not found or (found[3] is None and found[1] != "~"):
        raise InputError(
            f"Cannot read {argument!r}. Write a setting as key=value, with no space around = and "
            "in quotes if it holds one. `emoframe --help` lists the commands."
        )
    prefix, key, text = found.groups()
    if prefix == "~" or text in ("", "null"):
        return Override(key, [None], "+" in prefix)
    literal = text.split(",") if sweep and key not in _NEVER_SWEPT else [text]
    if key in _TEXT and text[0] not in "'\"":
        return Override(key, literal, "+" in prefix)
    try:
        parsed = OverridesParser.create().parse_override(f"key={_to_ascii(text)}")
    except HydraException as error:
        if text[0] not in "[{'\"" and not re.match(r"(range|choice|glob|interval)\(", text):
            return Override(key, literal, "+" in prefix)  # plain text, such as another path
        raise InputError(
            f"Cannot read the value in {argument}: {first_line(error)}. Write a list as "
            "[a,b] and a mapping as {a:1,b:2}, and put the whole argument in quotes."
        ) from None
    if parsed.is_interval_sweep():
        raise InputError(f"{argument}: a sweep takes listed values or range(), not interval().")
    value = parsed.value()
    if isinstance(value, Glob):
        values: list[Any] = value.filter(sorted(registry.options.get(key, {})))
    else:
        values = list(parsed.sweep_iterator()) if parsed.is_sweep_override() else [value]
    if not values:
        raise InputError(f"{argument} gives no value to run.")
    return Override(key, [_restore(value) for value in values], "+" in prefix)


def _to_ascii(text: str) -> str:
    return re.sub(r"[^\x00-\x7f]", lambda found: f"_U{ord(found[0]):06x}_", text)


def _restore(value: Any) -> Any:
    if isinstance(value, QuotedString):
        value = value.text
    if isinstance(value, str):
        return re.sub(r"_U([0-9a-f]{6})_", lambda found: chr(int(found[1], 16)), value)
    if isinstance(value, Mapping):
        return {_restore(key): _restore(item) for key, item in value.items()}
    return [_restore(item) for item in value] if isinstance(value, list) else value


def as_typed(value: Any) -> str:
    """A value as one would write it on the command line."""
    if isinstance(value, list):
        return f"[{','.join(map(as_typed, value))}]"
    if isinstance(value, Mapping):
        return f"{{{','.join(f'{key}:{as_typed(item)}' for key, item in value.items())}}}"
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)
