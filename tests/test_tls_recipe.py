"""The manual's certificates pass the strict checks that Python makes from 3.13 on."""

import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor

from tests.test_docs import BLOCK, ROOT


def test_the_manuals_certificates_pass_strict_checks(tmp_path, need):
    need("openssl")
    blocks = BLOCK.findall((ROOT / "docs" / "server.md").read_text())
    [recipe] = [code for *_, code in blocks if "openssl x509" in code]
    subprocess.run(["bash", "-ec", recipe], cwd=tmp_path, check=True)

    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(tmp_path / "lab.pem", tmp_path / "lab.key")
    client = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    client.verify_flags |= ssl.VERIFY_X509_STRICT
    near, far = socket.socketpair()
    with near, far, ThreadPoolExecutor(1) as pool:
        accepted = pool.submit(server.wrap_socket, far, server_side=True)
        with client.wrap_socket(near, server_hostname="lab.example.org") as secured, accepted.result():
            assert secured.getpeercert()["subjectAltName"] == (("DNS", "lab.example.org"),)
