import pytest


@pytest.fixture
def unshrunk(monkeypatch):
    monkeypatch.setattr("cvxdas.validation.trials.MAX_TRIALS", 0)
