import pytest


@pytest.fixture(scope="session")
def untimed():
    """Give a study's rows without their timings, which is what must be reproducible."""
    return lambda result: [row | {"seconds": None} for row in result.rows]
