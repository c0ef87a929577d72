"""Each estimator beside hmmlearn's, from the same start."""

import inspect
import itertools

import numpy as np
import pandas as pd
import pytest
from hmmlearn import hmm as peer
from nhmm import hmm

TYPES = ["spherical", "diag", "full", "tied"]
KINDS = [("CategoricalHMM", None), ("PoissonHMM", None), *itertools.product(["GaussianHMM", "GMMHMM"], TYPES)]
FORMS = [np.asarray, np.ndarray.tolist, np.asfortranarray, pd.DataFrame, lambda X: X.repeat(2, axis=0)[::2]]


def covariances(rng, kind, shape, columns):
    roots = rng.normal(size=(*(shape[:-1] if kind == "tied" else shape), columns, columns))
    if kind in ("full", "tied"):
        return roots @ roots.swapaxes(-1, -2) / columns + np.eye(columns)
    return rng.uniform(0.5, 2, shape if kind == "spherical" else (*shape, columns))


def case(name, kind, rng, has_priors):
    """The arguments, and the parameters to start from."""
    states, columns = int(rng.integers(2, 5)), int(rng.integers(1, 4))
    given = {"n_components": states, "init_params": "", "n_iter": 10, "tol": -np.inf}
    start = {"startprob_": rng.dirichlet(np.ones(states)), "transmat_": rng.dirichlet(np.full(states, 3), states)}
    priors = {"startprob_prior": rng.uniform(1, 3, states), "transmat_prior": rng.uniform(1, 3, (states, states))}
    if name == "CategoricalHMM":
        start["emissionprob_"] = rng.dirichlet(np.ones(5), states)
        given["n_features"], priors["emissionprob_prior"] = 5, rng.uniform(1, 3, (states, 5))
    elif name == "PoissonHMM":
        start["lambdas_"] = rng.uniform(1, 20, (states, columns))
        priors |= {"lambdas_prior": 30.0, "lambdas_weight": 8.0}
    else:
        shape = (states, int(rng.integers(1, 4))) if name == "GMMHMM" else (states,)
        start |= {"means_": rng.normal(0, 3, (*shape, columns)), "covars_": covariances(rng, kind, shape, columns)}
        given["covariance_type"] = kind
        priors |= {"means_prior": rng.normal(size=columns), "means_weight": 2.0, "covars_weight": 6.0}
        priors["covars_prior"] = 2 * np.eye(columns) if kind in ("full", "tied") else 2.0
    if name == "GMMHMM":
        start["weights_"] = rng.dirichlet([8] * shape[1], states)
        given["n_mix"], priors["weights_prior"] = shape[1], 2.5
    return given | (priors if has_priors else {}), start


def estimator(module, name, given, start):
    model = getattr(module, name)(**given)
    for attribute, value in start.items():
        setattr(model, attribute, value.copy())
    return model


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("name", "kind"), KINDS)
def test_ten_iterations_and_all_methods_agree(name, kind, seed):
    rng = np.random.default_rng(seed)
    given, start = case(name, kind, rng, has_priors=seed % 2)
    if seed > 5:
        letters = inspect.signature(getattr(peer, name)).parameters["params"].default
        given["params"] = "".join(rng.permutation(list(letters))[1:])
        if name == "GaussianHMM" and "m" not in given["params"]:
            # hmmlearn gathers no counts for the covariances then.
            given["params"] = "st"
    lengths = [1, 1300, 1, *rng.integers(2, 60, 2).tolist()]
    X = estimator(hmm, name, given, start).sample(sum(lengths), seed)[0]
    X = X.astype(np.float32) if seed == 5 and X.dtype.kind == "f" else X
    ours = estimator(hmm, name, given, start).fit(FORMS[seed % 5](X), lengths)
    X = X.astype(np.float64) if X.dtype.kind == "f" else X
    theirs = estimator(peer, name, given, start).fit(X, lengths)
    for attribute in start:
        attribute = "_covars_" if (name, attribute) == ("GaussianHMM", "covars_") else attribute
        np.testing.assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), 1e-6, 1e-8, err_msg=attribute)
    np.testing.assert_allclose(ours.monitor_.history, theirs.monitor_.history, 1e-9)
    for method in ("score", "aic", "bic", "predict_proba"):
        np.testing.assert_allclose(getattr(ours, method)(X, lengths), getattr(theirs, method)(X, lengths), 1e-5, 1e-9)
    # Equal symbols make paths tie, so a path is judged by its probability.
    assert ours.score(X, lengths, labels=ours.predict(X, lengths)) == pytest.approx(theirs.decode(X, lengths)[0], 1e-9)
    for algorithm in ("viterbi", "map"):
        assert ours.decode(X, lengths, algorithm)[0] == pytest.approx(theirs.decode(X, lengths, algorithm)[0])
    np.testing.assert_allclose(ours.get_stationary_distribution(), theirs.get_stationary_distribution(), 1e-5)


@pytest.mark.parametrize("name", sorted({name for name, _ in KINDS}))
def test_the_arguments_are_hmmlearns(name):
    def arguments(module):
        return [
            (own.name, own.default, own.kind) for own in inspect.signature(getattr(module, name)).parameters.values()
        ]

    assert arguments(hmm)[:-2] == arguments(peer)


@pytest.mark.parametrize(("name", "kind"), KINDS)
def test_a_fit_from_nothing_is_as_good_as_the_truth(name, kind):
    given, start = case(name, kind, np.random.default_rng(3), has_priors=False)
    truth = estimator(hmm, name, given, start)
    X = truth.sample(1000, 0)[0]
    given = {key: value for key, value in given.items() if key not in ("init_params", "n_features")} | {"n_iter": 60}
    fitted = [getattr(hmm, name)(**given, random_state=seed).fit(X) for seed in range(3)]
    assert max(model.score(X) for model in fitted) > truth.score(X) - 10
