from importlib.util import find_spec

import pytest


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """The commands remember their results, and must not do so in the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


def pytest_sessionfinish(session, exitstatus):
    """colcon runs files singly, and one that is skipped whole has not failed."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if (
        exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED
        and reporter
        and "skipped" in reporter.stats
    ):
        session.exitstatus = pytest.ExitCode.OK


if find_spec("hypothesis"):
    from hypothesis import HealthCheck, settings

    # The same examples every time, and no test that depends on the machine's speed.
    settings.register_profile(
        "seeded",
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")
