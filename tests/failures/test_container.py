"""The container files, as far as that goes without building an image: their commands are run here."""

import json
import re
import subprocess
import sys
from pathlib import Path

import yaml

from tests.failures.clients import get, post
from tests.processes import CARTOPT, clean_environment, free_port

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def last(instruction):
    return re.findall(rf"^{instruction} (.*)", DOCKERFILE, re.M)[-1]


def test_the_image_is_not_root_and_keeps_its_data_on_a_volume():
    assert int(last("USER").partition(":")[0]) > 0
    assert f"CARTOPT_DATABASE={last('VOLUME')}/" in last("ENV")


def test_the_build_gets_every_package():
    allowed = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    packages = json.loads(re.search(r"^packages = (.*)", (ROOT / "pyproject.toml").read_text(), re.M)[1])
    assert {*packages, "pyproject.toml", "README.md", last("COPY").split()[0]} <= set(allowed)
    assert all((ROOT / path).exists() for path in allowed)


def test_the_health_check_tells_a_server_from_none(sqlite_server):
    _, *arguments = json.loads(last("HEALTHCHECK").partition(" CMD ")[2])

    def check(port):
        environment = clean_environment(CARTOPT_PORT=str(port))
        return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True).returncode

    assert (check(sqlite_server.port), check(free_port())) == (0, 1)


def test_compose_has_no_secret_of_its_own():
    settings = [item for service in SERVICES.values() for item in service["environment"].items()]
    secrets = [value for name, value in settings if "PASSWORD" in name or "TOKEN" in name]
    assert len(secrets) == 4
    assert all(re.fullmatch(r"\$\{\w+(:\?.+|:-\$\{\w+\})\}", value) for value in secrets)


def test_the_example_worker_works(sqlite_server, tmp_path):
    example, inside = last("COPY").split()
    command = [word.replace(inside, f"'{ROOT / example}'") for word in SERVICES["worker"]["entrypoint"]]
    post(sqlite_server, "", name="discontinuous", x0=[-1.2, 1.0], max_evaluations=8)
    path = f"{Path(CARTOPT).parent}:/usr/bin:/bin"
    environment = clean_environment(CARTOPT_SERVER=sqlite_server.url, PATH=path)
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert get(sqlite_server, "discontinuous")["evaluations"] == 8
