import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("EPISTAGE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real data: set EPISTAGE_DATA to their folder")
    return Path(folder).absolute()
