import pytest
from running_server import TOKEN, Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """With the default limits, for the tests that leave it in working order."""
    with Server(tmp_path_factory.mktemp("service") / "data") as running:
        yield running


@pytest.fixture(scope="session")
def locked(tmp_path_factory):
    options = ("--workers", "1", "--token", TOKEN, "--allow-host", "lab.invalid")
    with Server(tmp_path_factory.mktemp("locked") / "data", *options) as running:
        yield running
