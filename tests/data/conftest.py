import os
from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    """Here a warning that a test does not expect is a failure."""
    strict = pytest.mark.filterwarnings("error::bayescredit.data.messages.DataWarning")
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(strict, append=False)


@pytest.fixture(scope="session")
def real_files():
    folder = os.environ.get("BAYESCREDIT_TEST_DATA")
    if not folder:
        pytest.skip("BAYESCREDIT_TEST_DATA does not name the folder of real data and layouts")
    return Path(folder)


@pytest.fixture
def file(tmp_path):
    """Write text, with ``|`` for line ends, to a file."""

    def write(text, name="quotes.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes((text.replace("|", "\n") + "\n").encode(encoding))
        return path

    return write
