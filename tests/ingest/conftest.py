import pytest
from ingest.studies import Importer


@pytest.fixture
def importer(tmp_path):
    return Importer(tmp_path)
