import pytest


@pytest.fixture(scope="session", autouse=True)
def kernels_of_the_command_line():
    """The tests' own processes and the commands that they start compile each kernel only once."""
    from firedrake_pf.cli.startup import cache_by_processor

    cache_by_processor()
