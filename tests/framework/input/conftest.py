import pytest


@pytest.fixture(autouse=True)
def always_in_empty_folder(in_empty_folder):
    """These tests write their input under plain names."""
