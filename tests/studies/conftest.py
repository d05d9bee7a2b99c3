import shutil
from pathlib import Path

import pytest

STORED = Path(__file__).with_name("stored") / "version-2"


@pytest.fixture
def stock(tmp_path):
    """A study file with its model beside it, away from the working folder."""
    shutil.copytree(
        STORED, tmp_path / "files", ignore=shutil.ignore_patterns("*.h5", "*.json"), copy_function=shutil.copy
    )
    return tmp_path / "files" / "stock.toml"
