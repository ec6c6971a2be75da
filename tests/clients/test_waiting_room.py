"""The waiting room, run as its page says."""

import json
import re
import subprocess
import urllib.error
import urllib.request

from harness import languages
from servers import ROOT, free_port, http, nthbitd, serving


def ask(method, url):
    try:
        with http.open(urllib.request.Request(url, method=method), timeout=60) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as error:
        return error.code


def test_people_join_move_up_and_leave_also_under_load(tmp_path):
    languages.require("go")
    program, port = tmp_path / "waiting-room", free_port()
    build = ("go", "-C", ROOT / "client/go", "build", "-o", program, "./examples/waiting-room")
    subprocess.run(build, check=True)
    url = f"http://127.0.0.1:{port}"
    with (
        nthbitd("--in-memory") as server,
        serving(port, program, "serve", "-listen", f"127.0.0.1:{port}", "-server", server.address),
    ):
        for ticket in range(3):
            assert ask("POST", f"{url}/tickets") == {"ticket": ticket, "place": ticket + 1}
        assert ask("DELETE", f"{url}/tickets/1") == {"ticket": 1, "place": 0}
        assert ask("GET", f"{url}/tickets/2") == {"ticket": 2, "place": 2}
        assert [ask("GET", f"{url}/tickets/{bad}") for bad in (1, 9, -1)] == [404, 404, 400]
        assert ask("DELETE", f"{url}/tickets/1") == 404

        load = (program, "load", "-url", url, "-people", "32", "-time", "200ms")
        printed = subprocess.run(load, check=True, capture_output=True, text=True).stdout
        assert re.fullmatch(r"[1-9]\d* requests a second\n", printed)
        last = ask("POST", f"{url}/tickets")
        assert last["ticket"] >= 3 + 32
        assert last["place"] == 3
