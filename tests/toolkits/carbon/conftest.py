import pytest

from tests.toolkits.carbon.hospitals import worked_example, write


@pytest.fixture
def tables():
    """The worked example, for a test to change before it asks for `folder()`."""
    return worked_example()


@pytest.fixture
def folder(tmp_path, tables):
    return lambda rows=tables: write(tmp_path / "hospital", rows)
