"""Token files and certificates: at the start, and when they change."""

import shutil
import subprocess

import grpc
import pytest
from servers import BIN, make_certificates, nthbitd, wait_until
from wire import Wire, outcome


def refusal(*flags):
    listen = ("--in-memory", "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0")
    command = (BIN / "nthbitd", *listen, *flags)
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode != 0
    return done.stderr


def creates(server, token, name="b", tls=None):
    """The outcome of a write that may be repeated."""
    header = {"header": {"name": name, "size": 8, "replace": True}}
    return Wire(server.address, token, tls).attempt("ImportBitmap", header, {"commit": {}})


def mount(directory, source):
    """Puts the files of `source` in `directory` as Kubernetes does, by swapping one link."""
    directory.mkdir(exist_ok=True)
    (directory / "..new").symlink_to(source)
    (directory / "..new").rename(directory / "..data")
    for file in source.iterdir():
        if not (directory / file.name).is_symlink():
            (directory / file.name).symlink_to(f"..data/{file.name}")


@pytest.mark.parametrize(
    ("content", "prefix"),
    [
        ("\ufeff# who\r\n\r\na secret write é/\r\n", "é/"),
        ("\ufeffa secret write p/", "p/"),
        ("b other read\r \t\r\ta \t secret\twrite\tp/ \r", "p/"),
        ("a secret write p/ # the team\n", "p/"),
        ("a secret write p#q\n", "p#q"),
        ('a secret write "#my team/" # why\n', "#my team/"),
        ("a secret write # all\n", ""),
    ],
)
def test_token_files_as_they_are_saved(tmp_path, content, prefix):
    (tmp_path / "tokens").write_bytes(content.encode())
    with nthbitd("--in-memory", "--token-file", tmp_path / "tokens") as server:
        assert creates(server, "secret", prefix + "x") == "OK"
        assert creates(server, "secret", prefix[:-1] + "x") == ("NOT_ALLOWED" if prefix else "OK")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "it is empty"),
        ("a secret write".encode("utf-16"), "UTF-16"),
        (b"# c\r\n\r\nsecret write\r\n", "line 3: it must be LABEL TOKEN read|write"),
        (b"a write secret", "line 1: it must be"),
        (b"a secret read\nb secret write", "line 2: an earlier line has this token"),
        (b"a secret\xc2\xa0 read", "printable ASCII"),
        (b"a secret read #team", "double quotes"),
        (b"a secret read my team", "double quotes"),
        (b'a secret read "team', "not closed"),
        (b'a secret read ""', "1 to 256 bytes"),
        (b"a secret read caf\xe9", "UTF-8"),
    ],
)
def test_a_bad_token_file_is_named_and_not_quoted(tmp_path, content, message):
    (tmp_path / "tokens").write_bytes(content)
    error = refusal("--token-file", tmp_path / "tokens")
    assert f"{tmp_path}/tokens" in error
    assert message in error
    assert "secret" not in error.replace(str(tmp_path), "")


def test_tokens_reload_and_a_broken_file_changes_nothing(tmp_path):
    file, log = tmp_path / "tokens", tmp_path / "log"
    failing = 'nthbit_reload_failing{file="tokens"}'
    file.write_text("a first write")
    with nthbitd("--in-memory", "--token-file", file, log=log) as server:
        file.write_text("a second write")
        wait_until(lambda: creates(server, "second") == "OK")
        assert creates(server, "first") == "INVALID_TOKEN"

        file.write_text("a third write\noops")
        wait_until(lambda: "line 2" in log.read_text())
        assert server.metric(failing) == 1
        file.unlink()
        wait_until(lambda: "No such file" in log.read_text())
        assert (creates(server, "second"), creates(server, "third")) == ("OK", "INVALID_TOKEN")

        file.write_text("# nobody")
        wait_until(lambda: server.metric(failing) == 0)
        assert creates(server, "second") == creates(server, "") == "INVALID_TOKEN"


def test_a_change_of_tokens_reaches_open_streams(tmp_path):
    for version, text in (("1", "a gone write\nb kept write"), ("2", "b kept read")):
        (tmp_path / version).mkdir()
        (tmp_path / version / "tokens").write_text(text)
    mount(tmp_path / "secret", tmp_path / "1")
    with nthbitd("--in-memory", "--token-file", tmp_path / "secret/tokens") as server:
        gone = Wire(server.address, "gone", http2__bdp_probe=0)
        kept = Wire(server.address, "kept")
        chunks = [
            {"chunk": {"bits": {"begin": i << 23, "data": b"\x0f" * 2**20}}} for i in range(32)
        ]
        header = {"header": {"name": "b", "size": 2**28}}
        assert kept.attempt("ImportBitmap", header, *chunks, {"commit": {}}) == "OK"

        flip = {"batch": {"name": "b", "operations": [{"flip": {"positions": [0]}}]}}
        streams = [wire.open("StreamBatches") for wire in (gone, kept)]
        for requests, replies in streams:
            requests.put(flip)
            assert next(replies).HasField("batch")
        export = gone.start("ExportBitmap", [{"name": "b"}])
        version = next(export).bitmap.version
        parts, imported = kept.open("ImportBitmap")
        parts.put({"header": {"name": "b", "size": 8, "replace": True}})
        wait_until(lambda: server.metric("nthbit_open_streams") == 4)

        mount(tmp_path / "secret", tmp_path / "2")
        wait_until(lambda: gone.attempt("ListBitmaps", {}) == "INVALID_TOKEN")
        for requests, _ in streams:
            requests.put(flip)
        parts.put({"commit": {}})
        parts.put(None)
        assert next(streams[1][1]).error.reason == "NOT_ALLOWED"
        ends = {streams[0][1]: "INVALID_TOKEN", export: "INVALID_TOKEN", imported: "NOT_ALLOWED"}
        for replies, reason in ends.items():
            with pytest.raises(grpc.RpcError):
                list(replies)
            assert outcome(replies) == reason
        assert kept.call("GetBitmap", name="b").bitmap.version == version
        streams[1][1].cancel()


def tls_flags(directory):
    return ("--tls-cert", directory / "server.crt", "--tls-key", directory / "server.key")


def trusting(directory, identity=None):
    own = [(identity / f"client.{part}").read_bytes() for part in ("key", "crt") if identity]
    return grpc.ssl_channel_credentials((directory / "ca.crt").read_bytes(), *own)


@pytest.fixture
def old(tmp_path):
    make_certificates(tmp_path / "old")
    return tmp_path / "old"


@pytest.fixture
def new(tmp_path):
    make_certificates(tmp_path / "new", days=30)
    return tmp_path / "new"


def test_tls_takes_no_plain_text(old, new):
    with nthbitd("--in-memory", *tls_flags(old)) as server:
        assert creates(server, "", tls=trusting(old)) == "OK"
        assert creates(server, "", tls=trusting(new)) == creates(server, "") == "UNAVAILABLE"


def test_mutual_tls_reloads_and_a_broken_file_changes_nothing(tmp_path, old, new):
    secret, log = tmp_path / "secret", tmp_path / "log"
    broken = shutil.copytree(new, tmp_path / "broken")
    shutil.copy(old / "server.key", broken)
    mount(secret, old)
    flags = (*tls_flags(secret), "--tls-client-ca", secret / "ca.crt")
    with nthbitd("--in-memory", *flags, log=log) as server:

        def admits(trust, identity):
            return creates(server, "", tls=trusting(trust, identity)) == "OK"

        assert [admits(old, old), admits(old, new), admits(old, None)] == [True, False, False]
        early = Wire(server.address, tls=trusting(old, old))
        early.call("ListBitmaps")
        expiry = server.metric("nthbit_tls_expiry_timestamp_seconds")

        mount(secret, broken)
        wait_until(lambda: "--tls-key is not the key" in log.read_text())
        assert server.metric('nthbit_reload_failing{file="tls"}') == 1
        assert admits(old, old)

        mount(secret, new)
        wait_until(lambda: admits(new, new))
        assert [admits(new, old), admits(old, new), admits(new, None)] == [False] * 3
        assert early.attempt("ListBitmaps", {}) == "OK"
        gained = server.metric("nthbit_tls_expiry_timestamp_seconds") - expiry
        assert round(gained / 86_400) == 28


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("rm server.crt", "No such file"),
        ("rm server.crt; mkdir server.crt", "directory"),
        ("cp server.key server.crt", "--tls-cert must hold"),
        ("head -n 3 ca.crt >>server.crt", "--tls-cert must hold"),
        ("cp client.key server.key", "--tls-key is not the key"),
        ("openssl pkey -in client.key -aes128 -passout pass:word -out server.key", "password"),
        (": >ca.crt", "--tls-client-ca must hold"),
        (
            "openssl x509 -in server.crt -key server.key -days 0 >x; mv x server.crt; sleep 1",
            "expired",
        ),
    ],
)
def test_bad_certificates_are_refused_with_the_cause(old, damage, message):
    subprocess.run(["sh", "-ec", damage], cwd=old, check=True)
    assert message in refusal(*tls_flags(old), "--tls-client-ca", old / "ca.crt")


@pytest.mark.parametrize("flag", ["--tls-cert", "--tls-key", "--tls-client-ca"])
def test_half_of_tls_is_refused(old, flag):
    assert "--tls-cert and --tls-key" in refusal(flag, old / "ca.crt")
