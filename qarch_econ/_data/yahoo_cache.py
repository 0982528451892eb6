"""Copies of good downloads on disk. A copy that cannot be read or written is no error."""

import contextlib
import hashlib
import json
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import platformdirs

from qarch_econ._common.files import write_atomically
from qarch_econ._data.span import Span
from qarch_econ._inputs.bars import FIELDS

_OPEN_RANGE_SECONDS = 15 * 60
_CLOSED_RANGE_SECONDS = 30 * 86400  # Later dividends rescale past adjusted prices.


def _path(symbol: str, span: Span) -> Path:
    folder = os.environ.get("QARCH_CACHE_DIR") or platformdirs.user_cache_dir("qarch_econ")
    key = hashlib.sha256(f"{symbol} {span.first} {span.last}".encode()).hexdigest()[:24]
    return Path(folder).expanduser() / f"yahoo-{key}.json"


def recall(symbol: str, span: Span) -> tuple[pd.DataFrame, list[str]] | None:
    """Return the bars and the repairs kept for this request, if they are whole and fresh."""
    try:
        copy = json.loads(_path(symbol, span).read_text(encoding="utf-8"))
        saved = float(copy["saved"])
        bars = pd.DataFrame(copy["bars"], pd.DatetimeIndex(copy["dates"]), list(FIELDS), float)
        bars.attrs, repairs = dict(copy["attrs"]), list(copy["repairs"])
    except (OSError, ValueError, LookupError, TypeError):
        return None
    closed = span.last is not None and span.last.timestamp() < saved - 2 * 86400
    fresh = 0 <= time.time() - saved < (_CLOSED_RANGE_SECONDS if closed else _OPEN_RANGE_SECONDS)
    sound = len(bars) and (np.isfinite(bars["close"]) & (bars["close"] > 0)).all()
    return (bars, repairs) if fresh and sound else None


def keep(symbol: str, span: Span, bars: pd.DataFrame, repairs: list[str]) -> None:
    """Keep ``bars`` for this request, and delete the copies that have expired."""
    path, now = _path(symbol, span), time.time()
    dates = bars.index.strftime("%Y-%m-%d").tolist()
    copy = {"ticker": symbol, "saved": now, "dates": dates, "bars": bars.to_numpy().tolist()}
    copy |= {"attrs": bars.attrs, "repairs": repairs}
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(copy))
        for old in path.parent.glob(f"yahoo-{'[0-9a-f]' * 24}.json"):
            if old != path and old.stat().st_mtime < now - _CLOSED_RANGE_SECONDS:
                old.unlink()
