"""Saved fits, read as docs/internals.md describes them."""

import base64

import numpy as np


def listed(data):
    """Return a fit's ``data`` with lists in place of its Base64, as versions up to 3 had it."""

    def numbers(text):
        return [None if np.isnan(x) else x for x in np.frombuffer(base64.b64decode(text), "<f8")]

    def column(stored):
        if isinstance(stored[0], list):
            return [column(each) for each in stored]
        return [stored[0], numbers(stored[1]), *stored[2:]]

    lists = {key: data[key] and column(data[key]) for key in ("x", "x_variance", "measure")}
    if (index := data["index"]) and index["kind"] == "datetime":
        dates = np.frombuffer(base64.b64decode(index["values"]), f"<M8[{index['unit']}]")
        lists["index"] = index | {"values": np.datetime_as_string(dates, "auto").tolist()}
    return data | lists | {"y": numbers(data["y"])}
