"""The choices that an editor offers are those that the functions take."""

import inspect
from typing import get_args, get_type_hints

import pytest

from qarch_econ import QARCH, QARCHResult, compare, sample_returns
from qarch_econ.exceptions import ParameterError

Y = sample_returns()[:400]


def offered(function, argument):
    """Return the strings in the ``Literal`` types of an argument."""
    hint, found = [get_type_hints(function)[argument]], set()
    while hint:
        part = hint.pop()
        found |= {part} if isinstance(part, str) else set()
        hint += get_args(part)
    return {text.lower() for text in found}


@pytest.mark.parametrize(
    ("function", "argument"),
    [
        *((QARCH.__init__, name) for name in ("mean", "dist", "leverage", "kind", "prior")),
        *((QARCH.fit, name) for name in ("method", "cov_type")),
        *((QARCHResult.forecast, name) for name in ("method", "align")),
        *((QARCHResult.forecast_interval, name) for name in ("method", "of", "uncertainty")),
        *((QARCHResult.value_at_risk, name) for name in ("method", "tail")),
    ],
)
def test_a_literal_has_the_choices_that_the_error_lists(function, argument):
    if function is QARCH.__init__:
        call, first = QARCH, Y
    else:
        call, first = function, QARCH(Y) if function is QARCH.fit else QARCH(Y).fit()
    with pytest.raises(ParameterError, match="must be one of") as caught:
        call(first, **{argument: "adaptve"})
    listed = str(caught.value).partition(";")[0].split("'")[1::2]
    assert offered(function, argument) == set(listed)


def test_a_signature_prints_its_types_by_name():
    assert "y: 'Assets'" in str(inspect.signature(compare))
