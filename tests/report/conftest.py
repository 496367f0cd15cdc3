import pytest

from calib.report.results import write_results


@pytest.fixture(scope="session")
def results(jiulong_fit, once, tmp_path_factory):
    """The output folder of the shipped study."""

    def make():
        out = tmp_path_factory.mktemp("jiulong")
        write_results(jiulong_fit, out, command="calib run jiulong")
        return out

    return once("jiulong results", make)
