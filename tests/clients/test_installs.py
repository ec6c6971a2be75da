"""Each client's package as a user installs it, also with the lowest versions that it allows."""

import pytest
from harness import languages


@pytest.mark.parametrize("language", languages.CHOSEN)
def test_install_check(language):
    languages.run_with_server(language, "install-check")
