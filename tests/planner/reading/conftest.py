import json
import re
import shlex

import pytest

from cdnlib import ScenarioError, read_scenario


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def settled():
    """Reading must stop, and its message must offer `options`. Then read again with them.

    Where there is no evidence for a role, the message offers NAME, and lists the column among others.
    """

    def read(options, *arguments, reader=read_scenario, **keywords):
        with pytest.raises(ScenarioError) as stop:
            reader(*arguments, **keywords)
        message, columns = str(stop.value), {}
        offered = [
            f"{role}={name}"
            for advice in re.findall(r"columns=(\{.*?\})", message)
            for role, names in json.loads(advice).items()
            for name in ([names] if isinstance(names, str) else names)
        ]
        for choice in shlex.split(options):
            role, _, name = choice.partition("=")
            is_listed = name in message.partition(": ")[2]  # The file's path could hold the name by chance.
            assert choice in offered or (f"{role}=NAME" in offered and is_listed), message
            columns.setdefault(role, []).append(name)
        return reader(*arguments, **{**keywords, "columns": columns})

    return read
