"""The rules by which the replication judges the paper's claims."""

import pytest

from benchmarks.replication import claims


@pytest.mark.parametrize(
    ("claim", "holds"),
    [
        (claims.value("", "3.2", [3.1, 4.3, 6.7]), "yes"),
        (claims.value("", "3.2", [3.3, 4.3, 6.7]), "no"),
        (claims.value("", "1.21", 1.14), "yes"),
        (claims.value("", "1.21", 1.14, origin=1), "no"),
        (claims.value("", "0.02", 0.024), "yes"),
        (claims.value("", "0.020", 0.024), "no"),
        (claims.error("", "1e-6", [1e-9, 1.9e-6, 1]), "yes"),
        (claims.error("", "1e-6", [1e-9, 2.1e-6, 1]), "no"),
        (claims.statement("", "", "", [True, False, True]), "2 of 3"),
        (claims.statement("", "", "", False), "no"),
        (claims.band("", 97, range(101)), "yes"),
        (claims.band("", 98, range(101)), "no"),
    ],
)
def test_verdicts(claim, holds):
    assert claim.holds == holds
