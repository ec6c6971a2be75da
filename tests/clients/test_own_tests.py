"""Each client's own tests, against a real server."""

import pytest
from harness import languages


@pytest.mark.parametrize("language", languages.CHOSEN)
def test_dev_test(language):
    languages.run_with_server(language, "test")
