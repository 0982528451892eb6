import numpy as np
import pandas as pd


def ragged_frame(sp500):
    """Three series with different spans, and two that cannot be fitted."""
    frame = pd.DataFrame(
        {"whole": sp500[:700], "late": sp500[350:700] / 100, "early": -sp500[:600], "flat": 0.0}
    )
    frame["infinite"] = frame["whole"]
    frame.iloc[300, -1] = np.inf
    return frame
