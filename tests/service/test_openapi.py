"""The OpenAPI document: its examples work, and generated requests stay inside it."""

import itertools
import subprocess
import sys
from pathlib import Path

from tests.processes import clean_environment
from tests.service.routes import Routes, answer

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"

# `demo`, the examples' study, is there with results and is never deleted, so that requests reach deep.
# No ask waits, to keep the run short.
HOOKS = """
import schemathesis

@schemathesis.hook
def before_call(context, case, kwargs):
    if isinstance(case.body, dict):
        case.body.pop("wait", None)
    if "name" in (case.path_parameters or {}) and case.method == "DELETE":
        case.path_parameters["name"] += "-other"
    elif len(str((case.path_parameters or {}).get("name", "?"))) % 4 > 1:
        case.path_parameters["name"] = "demo"
"""


def test_the_examples_are_accepted(tmp_path, start_server):
    http = start_server(tmp_path / "db").http
    sent = 0
    paths = answer(http.get("/openapi.json"))["paths"]
    # A change of the study comes last, because it discards the points whose ids the examples use.
    for method, path in itertools.product(("post", "patch"), sorted(paths)):
        content = paths[path].get(method, {}).get("requestBody", {}).get("content", {})
        for example in content.get("application/json", {}).get("examples", {}).values():
            response = http.request(method, path.format(name="demo"), json=example["value"])
            assert response.is_success, response.text
            sent += 1
    assert sent >= 15


def test_schemathesis_finds_no_500_and_no_answer_outside_the_schema(database, start_server, tmp_path):
    server = start_server(database)
    demo = Routes(server.http, "demo")
    demo.create()
    demo.tell(demo.ask(), lambda x: None if x[0] < -2.5 else x[1])
    (tmp_path / "hooks.py").write_text(HOOKS)
    command = [Path(sys.executable).parent / "schemathesis", "run", f"{server.url}/openapi.json"]
    # The edge values of the slow phase, `coverage`, go to the database that refuses more of them.
    phases = "examples,coverage,fuzzing" if "://" in database else "examples,fuzzing"
    command += ["--checks", CHECKS, "--seed", "1", "--max-examples", "15", "--phases", phases]
    command += ["--suppress-health-check", "all", "--request-timeout", "60", "--generation-database", "none"]
    environment = clean_environment(SCHEMATHESIS_HOOKS=str(tmp_path / "hooks.py"), NO_PROXY="127.0.0.1")
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=280)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "Traceback" not in server.log()
