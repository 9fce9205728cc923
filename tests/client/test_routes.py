"""The way to the server: proxies and certificates. Nothing here connects to more than loopback."""

import socket
import socketserver
import ssl
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import httpx
import pytest

from cartopt_client import CartoptError, Client, UnavailableError
from cartopt_client.http.proxies import proxy_for

ANSWER = b'HTTP/1.0 200 OK\r\n\r\n{"studies": [], "next": null}'


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for kind in ("http", "https", "all", "no"):
        for variable in (f"{kind}_proxy", f"{kind}_proxy".upper()):
            monkeypatch.delenv(variable, raising=False)


@contextmanager
def listening(talk):
    """Gives a port of loopback, on which `talk(connection)` answers."""

    def handle(connection, *_):
        with suppress(OSError):
            talk(connection)

    with socketserver.TCPServer(("127.0.0.1", 0), handle) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("entries", "direct", "proxied"),
    [
        ("10.0.0.0/8", "10.1.2.3:8000", "192.0.2.1"),
        ("10.9.9.9/8", "[::ffff:10.1.2.3]", "10.example"),
        ("[::1], fd00::/8", "[fd12::7]:8000", "[2001:db8::1]"),
        ("[fd00::]/8", "[fd12::7]", "192.0.2.1"),
        ("2001:db8::1", "[2001:DB8:0::1]", "[2001:db8::2]"),
        ("[2001:db8::1]:8000", "[2001:db8::1]:8000", "[2001:db8::1]:8001"),
        ("192.0.2.1", "192.0.2.1", "192.0.2.11"),
        ("lab.example", "a.lab.example", "biolab.example"),
        ("other .LAB.example.", "lab.example", "lab.example.test"),
        ("*.lab.example:80", "a.lab.example", "a.lab.example:8000"),
        ("http://a.example,https://b.example", "a.example", "b.example"),
        ("10.0.0.0/99,[,::/x,,", "localhost", "10.0.0.1"),
    ],
)
def test_no_proxy_decides_the_route(monkeypatch, entries, direct, proxied):
    monkeypatch.setenv("HTTP_PROXY", "proxy.example:3128")
    monkeypatch.setenv("NO_PROXY", entries)
    assert proxy_for(httpx.URL(f"http://{direct}")) is None
    assert proxy_for(httpx.URL(f"http://{proxied}")) == "http://proxy.example:3128"
    Client(f"http://{proxied}").close()
    monkeypatch.setenv("NO_PROXY", f"{entries},*")
    assert proxy_for(httpx.URL(f"http://{proxied}")) is None


@pytest.mark.parametrize("scheme", ["http", "socks5", "socks5h", "socks"])
def test_a_request_goes_through_the_proxy(monkeypatch, scheme):
    heard = []

    def talk(connection):
        if scheme != "http":
            for reply in (b"\5\0", b"\5\0\0\1" + bytes(6)):
                heard.append(connection.recv(4096))
                connection.sendall(reply)
        heard.append(connection.recv(4096))
        connection.sendall(ANSWER)

    with listening(talk) as port:
        monkeypatch.setenv("ALL_PROXY", f"{scheme}://127.0.0.1:{port}")
        assert Client("http://server.invalid").studies() == []
    assert b"server.invalid" in heard[0 if scheme == "http" else 1]


def test_a_proxy_that_cannot_be_used_is_named_without_its_password(monkeypatch):
    def refusal(proxy):
        monkeypatch.setenv("ALL_PROXY", proxy)
        with pytest.raises(CartoptError) as error:
            Client("http://server.invalid", retry_seconds=0).studies()
        assert "secret" not in str(error.value)
        return str(error.value)

    with listening(lambda connection: connection.recv(99) and connection.sendall(ANSWER)) as port:
        place = f"me:secret@127.0.0.1:{port}"
        assert f"through the proxy 127.0.0.1:{port}" in refusal(f"socks5://{place}")
        assert "ALL_PROXY must look like" in refusal(f"socks4://{place}")
        assert "ALL_PROXY must look like" in refusal(f"http://{place}x")
        monkeypatch.setitem(sys.modules, "socksio", None)
        assert "pip install socksio" in refusal(f"socks5://{place}")


def test_a_refused_certificate_is_explained(tmp_path, monkeypatch, need):
    def make(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key"]
        words = [need("openssl"), "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.pem"]
        subprocess.run([*words, *options], cwd=tmp_path, check=True, capture_output=True)

    def talk(connection: socket.socket):
        with context.wrap_socket(connection, server_side=True) as secure:
            secure.recv(4096)
            secure.sendall(ANSWER)

    def strict_context(*arguments, default=ssl.create_default_context, **options):
        made = default(*arguments, **options)
        made.verify_flags |= ssl.VERIFY_X509_STRICT
        return made

    def studies(authority):
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / f"{authority}.pem"))
        return Client(f"https://127.0.0.1:{port}", retry_seconds=0).studies()

    def serve_from(authority):
        extensions = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
        make("server", "-CA", f"{authority}.pem", "-CAkey", f"{authority}.key", *extensions)
        made = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        made.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
        return made

    if sys.version_info < (3, 13):
        monkeypatch.setattr(ssl, "create_default_context", strict_context)
    make("plain")
    make("advised", "-addext", "keyUsage=critical,keyCertSign,cRLSign")
    with listening(talk) as port:
        context = serve_from("plain")
        with pytest.raises(UnavailableError, match=r"Python 3\.13.*keyUsage=critical,keyCertSign,cRLSign"):
            studies("plain")
        with pytest.raises(UnavailableError, match="set SSL_CERT_FILE"):
            studies("advised")
        with pytest.raises(CartoptError, match="SSL_CERT_FILE"):
            studies("absent")
        context = serve_from("advised")
        assert studies("advised") == []
