import contextlib
import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import grpc
import pytest
import servers
import wire
from google.protobuf import message_factory


class Command:
    """Runs nthbit against a server. `input` is bytes or text for its standard input."""

    def __init__(self, server, directory):
        self.server = server
        self.directory = directory
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("NTHBIT_")}
        self.env["NTHBIT_SERVER"] = server.address
        self.env["PATH"] = f"{servers.BIN}:{self.env['PATH']}"

    def start(self, *words, program="nthbit", env=None, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen(
            [program, *(word if isinstance(word, bytes) else str(word) for word in words)],
            env=self.env | (env or {}),
            cwd=self.directory,
            **pipes | options,
        )

    def run(self, *words, input=b"", **options):
        with self.start(*words, **options) as process:
            out, err = process.communicate(input.encode() if isinstance(input, str) else input)
        return subprocess.CompletedProcess(words, process.returncode, out, err.decode())

    def __call__(self, *words, **options):
        """The output of a command that succeeds."""
        done = self.run(*words, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def shell(self, script, **options):
        return self("-eo", "pipefail", "-c", script, program="bash", **options)

    def words(self, *words, **options):
        return self(*words, **options).decode().split()

    def json(self, *words, **options):
        return json.loads(self("--json", *words, **options))

    def fails(self, *words, code=1, **options):
        """The one line of a command that fails."""
        done = self.run(*words, **options)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (code, b"", 1), done
        return done.stderr

    def load(self, content, *flags, **options):
        """Imports as the bitmap b, and describes it."""
        return self.json("import", "b", "-", "--replace", *flags, input=content, **options)

    def ones(self, name="b"):
        return [int(line) for line in self("export", name, "-").split()]

    def names(self, prefix=""):
        return [bitmap["name"] for bitmap in self.json("list", "--prefix", prefix)["bitmaps"]]

    def refuses(self, content, *flags):
        """The message of an import that fails, and so must leave the bitmap as it was."""
        before = self.load("42")["version"]
        message = self.fails("import", "b", "-", "--replace", *flags, input=content)
        assert self.json("info", "b")["version"] == before
        return message


class Scripted(grpc.GenericRpcHandler):
    """Answers each RPC with the fields, or the bytes, that the function of its name gives.

    The function takes the first request. It fails the call by giving a gRPC code and a reason.
    """

    def __init__(self, functions):
        self.functions = functions

    def service(self, details):
        name = details.method.rsplit("/", 1)[1]
        if name not in self.functions:
            return None

        def answer(requests, context):
            first, *_ = requests
            if method := wire.SERVICE.methods_by_name.get(name):
                first = message_factory.GetMessageClass(method.input_type).FromString(first)
            reply = self.functions[name](first)
            if isinstance(reply, tuple):
                context.set_trailing_metadata([("nthbit-reason", reply[1])])
                context.abort(reply[0], "refused")
            if isinstance(reply, dict):
                reply = message_factory.GetMessageClass(method.output_type)(**reply)
                reply = reply.SerializeToString()
            return reply

        return grpc.stream_unary_rpc_method_handler(answer)


@pytest.fixture
def scripted(tmp_path):
    """Gives the command for a Scripted server: one of another release, or with a certain race."""
    with contextlib.ExitStack() as stack:

        def start(**functions):
            server = grpc.server(stack.enter_context(ThreadPoolExecutor(2)), [Scripted(functions)])
            port = server.add_insecure_port("127.0.0.1:0")
            server.start()
            stack.callback(lambda: server.stop(None).wait())
            return Command(SimpleNamespace(address=f"127.0.0.1:{port}"), tmp_path)

        yield start


@pytest.fixture(scope="module")
def server():
    with servers.nthbitd("--in-memory") as running:
        yield running


@pytest.fixture
def nthbit(server, tmp_path):
    return Command(server, tmp_path)


@pytest.fixture
def command_for(tmp_path):
    return lambda server: Command(server, tmp_path)


@pytest.fixture
def public_data():
    if "NTHBIT_TEST_DATA" not in os.environ:
        pytest.skip("NTHBIT_TEST_DATA is not set")
    return Path(os.environ["NTHBIT_TEST_DATA"]).resolve()
