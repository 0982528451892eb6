"""How regressors and events are written as options: ``vix.csv:lag``, ``fed=dates.csv``."""

import os
import re
from argparse import Namespace
from typing import Any, NamedTuple

from qarch_econ._cli.messages import flag
from qarch_econ.exceptions import ParameterError

# The option that gives each of the library's arguments.
OPTIONS = {"x": "regressor", "x_variance": "variance_regressor"}
_WORDS = ("lag", "known", "square")
LIST_OPTIONS = (
    *("column", "asset", "date_column", "dayfirst", "date_format", "decimal", "missing"),
    *("separator", "encoding", "sheet", "table"),
)
_SETTING = re.compile(f":({'|'.join(LIST_OPTIONS)})=")
_SPELLED = {"dayfirst=true": True, "dayfirst=false": False, "separator=tab": "\t"}
_FILE_NAME = re.compile(r"(?i).+\.(csv|tsv|txt|xlsx?|ods|parquet|feather|dta|gz|zip)")


class Term(NamedTuple):
    """One regressor: where its values are, when they are known, and whether they are squared."""

    argument: str  # "x" or "x_variance"
    file: str | None  # None for the data's own
    column: str | None  # None for that file's close
    words: tuple[str, ...]


def split_words(text: str) -> tuple[str, tuple[str, ...]]:
    """Return ``text`` without the words that end it, and those words in their usual order."""
    parts, found = text.split(":"), set()
    while len(parts) > 1 and parts[-1].lower() in _WORDS:
        found.add(parts.pop().lower())
    return ":".join(parts), tuple(word for word in _WORDS if word in found)


def is_file_name(text: str) -> bool:
    """Tell whether it names a file that is there, or looks like a name for one."""
    text = _SETTING.split(text)[0]
    is_path = re.search(r"[./\\]", text) and os.path.isfile(os.path.expanduser(text))
    return bool(is_path or _FILE_NAME.fullmatch(text))


def _place(text: str) -> tuple[str | None, str | None]:
    """Part a file from a column. Either may have a colon in it."""
    parts = text.split(":")
    for count in range(1, len(parts) + 1):
        name = ":".join(parts[:count])
        if is_file_name(name):
            return name, ":".join(parts[count:]) or None
    return None, text


def terms_in(arguments: Namespace) -> list[Term]:
    """Return the regressors that the options name, those of the mean first."""
    terms = []
    for argument, option in OPTIONS.items():
        for text in getattr(arguments, option, None) or []:
            place, words = split_words(text)
            timings = len({"lag", "known"} & set(words))
            # A fit may explain the mean by another asset's return of the same day.
            if timings != 1 and (timings or (argument, arguments.command) != ("x", "fit")):
                raise ParameterError(
                    f"{flag(option)} {text} must say when its values are known. End it with :lag "
                    "if only at the close, as the VIX is, or with :known if in advance, as an "
                    "event's date is. :square may follow."
                )
            if (term := Term(argument, *_place(place), words)) in terms:
                raise ParameterError(f"{flag(option)} names {text} twice.")
            terms.append(term)
    return terms


def event_sources(arguments: Namespace) -> list[tuple[str | None, str]]:
    """Return the kind, if it has one, and the file or the dates of each ``--events``."""
    sources: list[tuple[str | None, str]] = []
    for text in getattr(arguments, "events", None) or []:
        kind, sign, rest = text.partition("=")
        is_named = sign and not os.path.isfile(text) and not _SETTING.search(kind + sign)
        sources.append((kind, rest) if is_named else (None, text))
    return sources


def file_and_options(text: str) -> tuple[str, dict[str, Any]]:
    """Part a list's file from the options for reading it, as in ``book.xlsx:sheet=Today``."""
    path, *parts = [text] if os.path.isfile(text) else _SETTING.split(text)
    settings: dict[str, Any] = {}
    for name, value in zip(parts[::2], parts[1::2], strict=True):
        settings[name] = _SPELLED.get(f"{name}={value.lower()}", value.strip('"'))
    if settings.get("table", "").isdecimal():
        settings["table"] = int(settings["table"])
    return path, settings
