"""Each replicate's error, from its differences with the others."""

import numpy as np

from elrep._data.cumulants import error_covariances, fourth_cumulants, third_cumulants


def test_the_cumulants_are_each_replicates_own():
    rng, n = np.random.default_rng(0), 2_000_000
    errors = [0.5 * (rng.gamma(4, size=n) - 4), rng.uniform(-1.5, 1.5, n)]
    readings = rng.exponential(size=(n, 1)) + np.transpose(errors)
    readings[::3, 1] = np.nan
    over = np.arange(n + 1), np.empty(0)
    variances = error_covariances(readings[..., None], 0, 0, *over)
    found = (
        variances,
        third_cumulants(readings, *over),
        fourth_cumulants(readings, variances, *over),
    )
    for each, truth in zip(found, ([1, 0.75], [1, 0], [1.5, -1.2 * 0.75**2]), strict=True):
        assert (np.abs(each.values - truth) < 4 * np.linalg.norm(each.influences, axis=0)).all()


def test_the_cumulants_influences_are_their_derivatives_in_the_weights():
    rng, n = np.random.default_rng(1), 4000
    readings = rng.normal(size=(n, 1)) + rng.gamma(6, 0.3, size=(n, 3))

    def found(weights):
        over = np.arange(n + 1), weights
        variances = error_covariances(readings[..., None], 0, 0, *over)
        return third_cumulants(readings, *over), fourth_cumulants(readings, variances, *over)

    signs = rng.choice([-1, 1], n)
    for here, there in zip(found(np.ones(n)), found(1 + 1e-6 * signs), strict=True):
        np.testing.assert_allclose(
            (there.values - here.values) / 1e-6, signs @ here.influences, 1e-3
        )
