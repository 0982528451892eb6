"""Keeping a fit that was loaded from being saved over what another job has saved since."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from qarch_econ._common.files import checked_target
from qarch_econ.exceptions import SavedFitError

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

    def save(self, write: Callable[[], None], has_all_of: Callable[[Path], bool]) -> None:
        """Write over the source, unless it has changed and the fit lacks some of what it holds."""
        # Held for the check and the writing alone, so that no job waits for another's forecasts.
        # The system releases it when its holder dies, on whichever host that was.
        marker = self._path.with_name(f".{self._path.name}.lock")
        try:
            with FileLock(marker, _PATIENCE):
                try:
                    self._write_unless_changed(write, has_all_of)
                finally:  # A job that waits on a deleted file starts again with a new one.
                    with suppress(OSError):  # On Windows the lock deletes it.
                        marker.unlink()
        except Timeout:
            raise SavedFitError(
                f"Another job has been saving {self._path} for {_PATIENCE} seconds. It was left "
                "as it is."
            ) from None

    def _write_unless_changed(
        self, write: Callable[[], None], has_all_of: Callable[[Path], bool]
    ) -> None:
        if not (digest(self._path.read_bytes()) in self._versions or has_all_of(self._path)):
            raise SavedFitError(
                f"{self._path} has changed since it was loaded: another job has saved later data, "
                "other dates or a new fit there. It was left as it is. Load it again."
            )
        write()
        self._versions.add(digest(self._path.read_bytes()))


def write_guarded(
    lineage: Lineage | None,
    path: str | os.PathLike[str],
    write: Callable[[], None],
    has_all_of: Callable[[Path], bool],
) -> None:
    """Write to ``path``, with the care of `Lineage.save` if that is the file that was loaded."""
    if lineage is None or not lineage.is_source(path):
        return write()
    return lineage.save(write, has_all_of)
