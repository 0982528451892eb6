"""The file around what is saved: strict JSON with a format, a version and a checksum."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from qarch_econ._common.files import write_atomically
from qarch_econ._model.storage.lineage import Lineage
from qarch_econ._version import __version__
from qarch_econ.exceptions import SavedFitError, SizeLimitError

_MAX_BYTES = 4 * 2**30


class Format(NamedTuple):
    """A kind of file, and its newest version."""

    kind: str
    version: int

    @property
    def name(self) -> str:
        """What the file calls it."""
        return f"qarch_econ {self.kind}"

    def write(self, path: str | os.PathLike[str], content: dict[str, Any]) -> None:
        """Write ``content`` under a header."""
        header = {"format": self.name, "version": self.version, "written_by": __version__}
        document = {**header, "checksum": _checksum(content), **content}
        write_atomically(path, json.dumps(document, allow_nan=False) + "\n")

    def is_of(self, path: str | os.PathLike[str]) -> bool:
        """Tell from its opening whether a file is of this kind."""
        with Path(path).expanduser().open("rb") as stream:
            return f'"{self.name}"'.encode() in stream.read(200)

    def read(self, name: str | os.PathLike[str]) -> tuple[dict[str, Any], Lineage]:
        """Return a file's header and content together, if this release can read them."""
        path = Path(name).expanduser()
        if path.stat().st_size > _MAX_BYTES:
            raise SizeLimitError(
                f"{path} is over the limit of {_MAX_BYTES // 2**30} GiB for a saved {self.kind}."
            )
        try:
            document = json.loads(content := path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise SavedFitError(
                f"{path} is damaged or is not a saved {self.kind}: it is not JSON ({error})."
            ) from None
        if (found := isinstance(document, dict) and document.get("format")) != self.name:
            kind = str(found).partition("qarch_econ ")[2]
            other = f" It holds a {kind}." if kind.isalpha() else ""
            raise SavedFitError(f"{path} is not a {self.kind} saved by qarch_econ.{other}")
        version = document.get("version")
        if type(version) is not int or version < 1:
            raise SavedFitError(f"{path} is damaged: its format version is {version!r}.")
        if version > self.version:
            raise SavedFitError(
                f"{path} has format version {version}, from a later qarch_econ; this one reads up "
                f"to version {self.version}. Upgrade qarch_econ."
            )
        return document, Lineage(path, content)


def _checksum(content: dict[str, Any]) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def checked(document: dict[str, Any], parts: Iterable[str]) -> dict[str, Any]:
    """Return the content, which has these parts, if it is as it was written."""
    content = {key: document[key] for key in parts}
    if document["checksum"] != _checksum(content):
        raise ValueError("its checksum does not match, so it was changed after it was saved")
    return content


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn any failure to make sense of a file's content into one error."""
    try:
        yield
    except KeyError as error:
        raise SavedFitError(f"{path} is damaged: it lacks {error}. Save the fit again.") from error
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise SavedFitError(f"{path} is damaged: {error}. Save the fit again.") from error
