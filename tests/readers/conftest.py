import json
import shlex
import shutil
from pathlib import Path

import pytest
from readers.test_layouts import INPUTS, expected


@pytest.fixture
def typed(call):
    """One of a folder's commands, as a user would first type it, with more options if given."""

    def typed(folder, number=0, more=""):
        shutil.copytree(INPUTS / folder, ".", dirs_exist_ok=True)
        Path("s.json").unlink(missing_ok=True)
        code, _, said = call(*shlex.split(f"{expected(folder)['commands'][number]} {more}")[1:])
        assert code == (0 if Path("s.json").exists() else 2)
        return json.loads(Path("s.json").read_text()) if code == 0 else None, said

    return typed
