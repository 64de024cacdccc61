import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("MARKETLIB_PUBLIC_DATA")
    if not folder:
        pytest.skip("set MARKETLIB_PUBLIC_DATA to the folder of public data (see docs/contributing.md)")
    return Path(folder).resolve()
