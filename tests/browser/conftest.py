import os

import pytest
from browser.driver import NO_BROWSER, chromium, new_browser


@pytest.fixture(scope="module")
def browser():
    if not chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(NO_BROWSER)
    with new_browser() as browser:
        yield browser
