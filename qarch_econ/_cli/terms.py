"""The small languages in options (``t_m=1``, ``vix.csv:lag``), and the files that they name."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from qarch_econ._cli.messages import flag, given
from qarch_econ._common.writing import checked_target
from qarch_econ.exceptions import ParameterError

# The option that gives each of the library's arguments.
OPTIONS = {"x": "regressor", "x_variance": "variance_regressor"}
_WORDS = ("lag", "known", "square")
LIST_OPTIONS = (
    *("column", "asset", "date_column", "dayfirst", "date_format", "decimal", "missing"),
    *("separator", "encoding", "sheet", "table", "amounts"),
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


def number(text: str, option: str, convert: type = float) -> Any:
    """Return ``text`` as a number, or raise an error that names the option."""
    try:
        return convert(text)
    except ValueError:
        wanted = "whole numbers" if convert is int else "numbers"
        raise ParameterError(f"{flag(option)} takes {wanted}; got {text!r}.") from None


def pairs(
    items: list[str], option: str, convert: Callable[[str], Any] = float, form: str = "t_m=1"
) -> dict[str, Any]:
    """Return items such as t_m=1 as a dict. A name may have an equals sign, as GC=F has."""
    values = {}
    for item in items:
        name, _, text = (part.strip() for part in item.rpartition("="))
        if name in values:
            raise ParameterError(f"{flag(option)} names {name} twice.")
        with suppress(ValueError):
            values[name] = convert(text)
        if not name or name not in values:
            raise ParameterError(f"{flag(option)} takes items such as {form}; got {item!r}.")
    return values


def split_words(text: str) -> tuple[str, tuple[str, ...]]:
    """Return ``text`` without the words that end it, and those words in their usual order."""
    parts, words = text.split(":"), set()
    while len(parts) > 1 and parts[-1].lower() in _WORDS:
        words.add(parts.pop().lower())
    return ":".join(parts), tuple(word for word in _WORDS if word in words)


def is_file_name(text: str) -> bool:
    """Tell whether it names a file that is there, or looks like a name for one."""
    text = _SETTING.split(text)[0]
    is_path = re.search(r"[./\\]", text) and os.path.isfile(os.path.expanduser(text))
    return bool(is_path or _FILE_NAME.fullmatch(text))


def _place(text: str) -> tuple[str | None, str | None]:
    """Split a term into its file and its column. Either may have a colon in it."""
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
                    "if only at the close, as a price is, or with :known if in advance, as an "
                    "event's date is. :square may follow."
                )
            if (term := Term(argument, *_place(place), words)) in terms:
                raise ParameterError(f"{flag(option)} names {text} twice.")
            terms.append(term)
    return terms


def named_files(texts: list[str] | None) -> list[tuple[str | None, str]]:
    """Split the name, if there is one, from each text such as ``earnings=dates.csv``."""
    sources: list[tuple[str | None, str]] = []
    for text in texts or []:
        kind, sign, rest = text.partition("=")
        is_named = sign and not os.path.isfile(text) and not _SETTING.search(kind + sign)
        sources.append((kind, rest) if is_named else (None, text))
    return sources


def file_and_options(text: str) -> tuple[str, dict[str, Any]]:
    """Split a file's name from the options for reading it, as in ``book.xlsx:sheet=Today``."""
    path, *parts = [text] if os.path.isfile(text) else _SETTING.split(text)
    settings: dict[str, Any] = {}
    for name, value in zip(parts[::2], parts[1::2], strict=True):
        settings[name] = _SPELLED.get(f"{name}={value.lower()}", value.strip('"'))
    if settings.get("table", "").isdecimal():
        settings["table"] = int(settings["table"])
    return path, settings


def check_paths(arguments: Namespace) -> None:
    """Before any long work, refuse an output that cannot be written or would replace an input."""
    named = given(arguments, ("file", "realized", "measure", "load", "save", "output", "report"))
    named |= {f"regressor {i}": one.file for i, one in enumerate(terms_in(arguments)) if one.file}
    several = given(arguments, ["events", "rates"]).values()
    lists = [text for texts in several for _, text in named_files(texts)]
    lists += given(arguments, ["trading_days", "weights", "positions", "implied"]).values()
    named |= {
        f"list {i}": file_and_options(text)[0]
        for i, text in enumerate(lists)
        if is_file_name(text) or os.path.isfile(text)
    }
    paths = {name: Path(text).expanduser().resolve() for name, text in named.items()}
    for name in given(arguments, ("save", "output", "report")):
        path, option = paths[name], f"{flag(name)} {named[name]}"
        try:
            checked_target(named[name])
        except OSError as error:
            raise ParameterError(f"{flag(name)}: {error}") from None
        for other, taken in paths.items():
            # Saving over the loaded fit is how a nightly job keeps it up to date.
            is_input = other == "file" and arguments.file == "-"
            clashes = _is_standard_input(path) if is_input else _is_within(path, taken)
            if other != name and clashes and {name, other} != {"save", "load"}:
                raise ParameterError(f"{option} would overwrite a file that this command uses.")
    if "output" in paths:
        suffix, page = paths["output"].suffix.lower(), arguments.command == "report"
        if suffix in (".csv" if page else ".html", ".json", ".xlsx", ".tex", ".pdf"):
            other = " --report writes the page." * hasattr(arguments, "report")
            raise ParameterError(
                f"--output writes {'HTML' if page else 'CSV'}, not {suffix}.{other}"
            )


def _is_within(path: Path, taken: Path) -> bool:
    """Tell whether it is that file, or in that folder. A link or another case may spell it."""
    with suppress(OSError):
        return path == taken or any(
            one.exists() and one.samefile(taken) for one in (path, *path.parents)
        )
    return False


def _is_standard_input(path: Path) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        return os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
    return False
