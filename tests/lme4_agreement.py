"""What it means for a fit to agree with lme4."""

import numpy as np
import pytest
from conftest import r_name


def assert_coefficients(fit, want, se_tolerance=0.005):
    names = [r_name(name) for name in fit.params.index]
    assert sorted(names) == sorted(want["coef"])
    coef, se = (np.array([want[part][name] for name in names]) for part in ("coef", "se"))
    assert np.abs((fit.params.to_numpy() - coef) / se).max() < 0.01
    np.testing.assert_allclose(fit.bse, se, rtol=se_tolerance)


def assert_agrees(fit, want):
    assert fit.converged
    assert fit.nobs == want["n"]
    assert -0.001 < fit.llf - want["loglik"] < 0.01
    assert fit.aic == pytest.approx(want["aic"], abs=0.02)
    assert fit.bic == pytest.approx(want["bic"], abs=0.02)
    assert fit.singular == want["singular"]
    assert_coefficients(fit, want)
    found = {
        (group, *(r_name(n) if isinstance(n, str) else None for n in (a, b))): value
        for group, a, b, value in fit.variances.itertuples(index=False)
    }
    assert len(found) == len(want["variances"])
    floor = 0.001 * np.nan_to_num(fit.scale, nan=1.0)
    variance = {(row["grp"], row["var1"]): row["vcov"] for row in want["variances"] if row["var2"] is None}
    for row in want["variances"]:
        group, a, b = row["grp"], row["var1"], row["var2"]
        # A covariance near zero has no relative accuracy: hold it to 0.001 as a correlation.
        margin = floor if b is None else max(floor, 0.001 * np.sqrt(variance[group, a] * variance[group, b]))
        assert found[group, a, b] == pytest.approx(row["vcov"], rel=0.01, abs=margin)
