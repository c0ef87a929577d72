"""What the estimators have beyond hmmlearn's, and how they fail."""

import pickle
import signal
import threading

import numpy as np
import pytest
from nhmm import hmm
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV


def levels(**arguments):
    model = hmm.GaussianHMM(2, init_params="", **arguments)
    model.startprob_, model.transmat_ = [0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]
    model.means_, model.covars_ = [[0.0], [2.0]], [[1.0], [0.5]]
    return model


X, STATES = levels().sample(150_000, 0)


def test_chunks_memory_maps_threads_and_budgets_change_nothing(tmp_path):
    lengths, chunks = [100_000, 7, 49_993], np.array_split(X, 13)
    expected = levels(n_iter=2).fit(X, lengths)
    np.save(tmp_path / "X.npy", X)
    for samples, arguments in [
        (chunks, {}),
        (np.frombuffer(b"\0" + X.tobytes(), offset=1)[:, None], {}),
        (X.astype(">f8"), {}),
        (iter(chunks), {"n_jobs": 2}),
        (np.load(tmp_path / "X.npy", "r"), {"memory": "20M"}),
    ]:
        np.testing.assert_allclose(levels(n_iter=2, **arguments).fit(samples, lengths).covars_, expected.covars_, 1e-9)


def test_labels_and_missing_values():
    fitted = levels(n_iter=1).fit(X, labels=STATES)
    np.testing.assert_allclose(fitted.means_[:, 0], [X[STATES == state].mean() for state in (0, 1)])
    assert levels().predict([[0.0], [0.0], [0.0]], labels=[-1, 1, -1]).tolist() == [0, 1, 0]
    assert levels().score([[0.3], [np.nan]]) == pytest.approx(levels().score([[0.3]]))


def test_a_negative_binomial_is_recovered():
    rng = np.random.default_rng(0)
    means = np.array([3.0, 40.0])[STATES[:20_000], None]
    fitted = hmm.NegativeBinomialHMM(2, n_iter=100, random_state=0).fit(rng.negative_binomial(5, 5 / (5 + means)))
    np.testing.assert_allclose([fitted.means_.ravel(), fitted.sizes_.ravel()], [[3, 40], [5, 5]], 0.15)


def test_pickle_and_scikit_learn():
    fitted = hmm.GaussianHMM(2, "full", random_state=1).fit(X[:900])
    assert pickle.loads(pickle.dumps(fitted)).score(X[:50]) == fitted.score(X[:50])
    assert repr(clone(fitted)) == "GaussianHMM(covariance_type='full', n_components=2, random_state=1)"
    assert not hasattr(clone(fitted), "covars_")
    assert GridSearchCV(fitted, {"n_components": [1, 2]}, cv=2).fit(X[:900]).best_params_ == {"n_components": 2}
    assert fitted.to_model().score([X[:50]])[0] == pytest.approx(fitted.score(X[:50]))


def test_a_monitor_of_ones_own_stops_training():
    class Hasty(hmm.ConvergenceMonitor):
        converged = True

    model = levels()
    model.monitor_ = Hasty(0, 10, False)
    assert model.fit(X[:100]).monitor_.iter == 1


def broken_chunks():
    yield X[:10]
    raise KeyError("no such chunk")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: levels().fit(X[:, 0]), ValueError, "Expected 2D array"),
        (lambda: levels().fit(X, [5]), ValueError, "doesn't sum to 150000"),
        (lambda: levels().score(np.ones((3, 2))), ValueError, "got 2 but expected 1"),
        (lambda: levels().score([[1.0], [np.inf]]), ValueError, "row 2, column 1"),
        (lambda: levels().fit(broken_chunks()), KeyError, "no such chunk"),
        (lambda: levels(transmat_prior=0.5).fit(X), ValueError, "transmat_prior below 1 is not supported"),
        (lambda: levels(covariance_type="full").score(X), ValueError, "covars_ must have the shape"),
        (lambda: levels(memory="1M").score(X), MemoryError, "memory budget"),
        (lambda: levels().sample(currstate=2), ValueError, "a state from 0 to 1"),
        (lambda: hmm.GaussianHMM().predict(X), hmm.NotFittedError, "not fitted"),
        (lambda: hmm.PoissonHMM().fit([[1], [-2]]), ValueError, "whole numbers from zero up"),
        (lambda: hmm.CategoricalHMM(n_features=2).fit([[1], [2]]), ValueError, "2 is not an integer from 0 to 1"),
    ],
)
def test_errors_say_what_is_wrong(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_ctrl_c_stops_a_call_that_has_released_the_lock():
    # A job in the background of a shell inherits a SIGINT that is ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    endless = np.broadcast_to(0.5, (10**10, 1))
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        levels().score(endless)


def test_covariances_are_trained_around_fixed_means():
    fitted = levels(n_iter=1, params="c", covars_prior=0).fit(X, labels=STATES)
    expected = [((X[STATES == state] - mean) ** 2).mean() for state, mean in enumerate([0, 2])]
    np.testing.assert_allclose(fitted.covars_.ravel(), expected)
