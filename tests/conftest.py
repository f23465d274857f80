import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    """The command line, in this process and in a scratch folder."""
    from distsel.cli.execution import execute

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = execute(list(map(str, arguments)), None)
        return code, *capsys.readouterr()

    return call
