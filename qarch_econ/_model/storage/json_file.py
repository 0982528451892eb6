"""The file around what is saved: strict JSON with a version and a checksum, and one writer."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from qarch_econ._common.writing import checked_target, write_atomically
from qarch_econ._version import __version__
from qarch_econ.exceptions import SavedFitError, SizeLimitError

_PATIENCE = 60  # seconds


def digest(content: bytes) -> str:
    """Return what tells one version of a file from another."""
    return hashlib.sha256(content).hexdigest()


class Lineage:
    """The file that a fit came from, and the versions of it that it read or its updates wrote."""

    def __init__(self, path: Path, content: bytes) -> None:
        self._path, self._versions = path.resolve(), {digest(content)}

    def is_source(self, path: str | os.PathLike[str]) -> bool:
        """Tell whether ``path`` is that file, under any name."""
        target = checked_target(path)
        return target.exists() and self._path.exists() and target.samefile(self._path)

    def save(
        self, path: str | os.PathLike[str], text: str, has_all_of: Callable[[Path], bool]
    ) -> None:
        """Write over the source, unless it has changed and the fit lacks some of what it holds."""
        # Held for the check and the writing alone, so that no job waits for another's forecasts.
        # The system releases it when its holder dies, on whichever host that was.
        marker = self._path.with_name(f".{self._path.name}.lock")
        try:
            with FileLock(marker, _PATIENCE):
                try:
                    self._check_unchanged(has_all_of)
                    write_atomically(path, text)
                    self._versions.add(digest(self._path.read_bytes()))
                finally:  # A job that waits on a deleted file starts again with a new one.
                    with suppress(OSError):  # On Windows the lock deletes it.
                        marker.unlink()
        except Timeout:
            raise SavedFitError(
                f"Another job has been saving {self._path} for {_PATIENCE} seconds. It was left "
                "as it is."
            ) from None

    def _check_unchanged(self, has_all_of: Callable[[Path], bool]) -> None:
        if not (digest(self._path.read_bytes()) in self._versions or has_all_of(self._path)):
            raise SavedFitError(
                f"{self._path} has changed since it was loaded: another job has saved later data, "
                "other dates or a new fit there. It was left as it is. Load it again."
            )


_MAX_BYTES = 4 * 2**30


class Format(NamedTuple):
    """A kind of file, and its newest version."""

    kind: str
    version: int

    @property
    def name(self) -> str:
        """What the file calls it."""
        return f"qarch_econ {self.kind}"

    def write(
        self,
        path: str | os.PathLike[str],
        content: dict[str, Any],
        lineage: Lineage | None,
        has_all_of: Callable[[Path], bool],
    ) -> None:
        """Write ``content`` under a header; by `Lineage.save`, if that file was the one loaded."""
        header = {"format": self.name, "version": self.version, "written_by": __version__}
        document = {**header, "checksum": _checksum(content), **content}
        text = json.dumps(document, allow_nan=False) + "\n"
        if lineage is not None and lineage.is_source(path):
            return lineage.save(path, text, has_all_of)
        return write_atomically(path, text)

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
