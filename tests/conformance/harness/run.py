"""Runs the steps of one case."""

import contextlib
import secrets
from collections import Counter

from servers import wait_until

from .cases import CASES, After, Untagged, numbered
from .proxy import Proxy
from .results import check_callers, check_line, check_resent, now_ms, outcome_of

_HARNESS_KEYS = {
    *("expect", "error", "mentions", "save", "reaches", "times", "once", "eventually"),
    *("lose_reply", "then", "hold_replies", "delay_ms", "freeze"),
    *("claimed", "merges", "interrupt"),
}
_WITHOUT_NAME = {"connect", "list", "combine", "count_each", "transact", "stream", "concurrent"}
_NAME_KEYS = {"name", "names", "sources", "destination"}

# The first answers may be to lone calls, made before the other callers had started.
_ANSWERS_BEFORE = 3


def _command(step):
    command = {key: value for key, value in step.items() if key not in _HARNESS_KEYS}
    if "callers" in step:
        command["callers"] = [[_command(one) for one in steps] for steps in step["callers"]]
    return command


def _commands_of(step):
    return [command for steps in step.get("callers", ()) for command in steps]


class Run(contextlib.ExitStack):
    def __init__(self, driver, deployment):
        super().__init__()
        self._driver = driver
        self._deployment = deployment
        self._tag = "{" + secrets.token_hex(4)  # How each name starts.
        self._began_ms = now_ms()
        self._saved = {}
        self._proxy = None

    def case(self, title):
        prepared = self._deployment.prepared
        self._tag = prepared.get(title, self._tag)
        self._step({"op": "connect", "addresses": ["plain"]}, "the first connect")
        for number, step in enumerate(CASES[title], 1):
            if step.get("once") and title in prepared:
                continue
            if step["op"] not in _WITHOUT_NAME and "expression" not in step:
                step = {"name": "b", **step}
            for turn in range(int(step.get("times", 1))):
                each = numbered(step, turn) if "times" in step else step
                self._step(each, f"step {number} ({step['op']})")
        if any(step.get("once") for step in CASES[title]):
            prepared[title] = self._tag

    def _step(self, step, where):
        step = self._resolve(step)
        if step.get("eventually"):
            wait_until(lambda: outcome_of(self._driver.call(_command(step))) == step["error"])
        with self._counting(step), self._faults(step):
            result = check_line(step, self._driver.call(_command(step)), where)
            if step["op"] == "concurrent":
                check_callers(step, result, where)
        if step.get("lose_reply") and "error" not in step:
            check_resent(*self._proxy.first_requests()[:2])
        if "save" in step:
            self._saved[step["save"]] = result

    @contextlib.contextmanager
    def _faults(self, step):
        proxy = self._proxy
        with contextlib.ExitStack() as faults:
            add = faults.enter_context
            if step.get("lose_reply"):
                add(proxy.losing_a_reply("then" in step and self._address(step["then"])))
            if "interrupt" in step:
                # Each of a caller's commands needs an answer of its own, so some are yet to come.
                assert all(len(steps) > _ANSWERS_BEFORE + 1 for steps in step["callers"])
                fault = add(self._deployment.interruption(step["interrupt"]))
                add(proxy.interrupting(fault, _ANSWERS_BEFORE))
            if step.get("hold_replies"):
                commands = _commands_of(step)
                add(proxy.holding_replies(sum(c["name"].endswith("}release") for c in commands)))
            if "delay_ms" in step:
                add(proxy.delaying_replies(int(step["delay_ms"]) / 1000))
            if "freeze" in step:
                add(self._deployment.frozen(step["freeze"]))
            yield

    @contextlib.contextmanager
    def _counting(self, step):
        """Checks `reaches` and `merges` against the metrics."""
        servers = self._deployment
        rpc = "MultiplexBatches" if "merges" in step else step.get("reaches")
        if rpc is None:
            yield
            return
        calls = Counter(command["op"] for command in _commands_of(step) if "merges" in step)
        due = {kind: servers.operations(kind) + count for kind, count in calls.items()}
        before = servers.successes(rpc)
        yield
        if step.get("merges", True):
            wait_until(lambda: servers.successes(rpc) > before)
        if "merges" in step:
            wait_until(lambda: all(servers.operations(kind) >= due[kind] for kind in due))
            assert {kind: servers.operations(kind) for kind in due} == due
            batches = servers.successes(rpc) - before
            assert batches < calls.total() if step["merges"] else batches == 0

    def _address(self, server):
        if not server.startswith("proxy"):
            return self._deployment.address(server)
        upstream = self._deployment.address(server.partition(" to ")[2] or "plain")
        self._proxy = self.enter_context(Proxy(upstream, self._tag))
        return self._proxy.address

    def _resolve(self, value, key=""):
        """Puts in tags, addresses, paths and saved results."""
        if isinstance(value, dict):
            return {k: self._resolve(v, k) for k, v in value.items()}
        if isinstance(value, list):
            if key in ("values", "positions"):
                return value
            return type(value)(self._resolve(item, key) for item in value)
        if isinstance(value, Untagged):
            return value.text
        if isinstance(value, After):
            return After(value.ms, self._began_ms)
        if isinstance(value, str) and value.startswith("$"):
            saved, _, field = value[1:].partition(".")
            return self._saved[saved][field] if field else self._saved[saved]
        if key == "prefix" or (key in _NAME_KEYS and value):
            return self._tag + (value[1:] if value.startswith("{") else "}" + value)
        if key == "addresses":
            return self._address(value)
        if key.endswith("_file"):
            return str(self._deployment.directory / value)
        return value
