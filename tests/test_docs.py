"""The manual's commands and code run, and its links lead somewhere.

A page's `sh` and `python` blocks run in order, in a folder that holds the examples, against a new server.
`<!-- file: NAME -->` before a block saves it under that name, and `<!-- not run: reason -->` skips it.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cartopt_core import Optimizer, minimize
from tests.processes import CARTOPT, clean_environment

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("examples/**/*.md"))]
BLOCK = re.compile(r"^(?:<!-- (file|not run): ([^\n]+) -->\n+)?```(\w*)\n(.*?)^```$", re.M | re.S)
ADDRESS = "127.0.0.1:8000"
PROGRAMS = {
    "curl": "curl",
    "node": "node",
    "octave": "octave",
    "openssl": "openssl",
    "Rscript": "Rscript",
    "examples/filter": "ngspice",
}

# Variables and the current folder carry over from one shell block to the next.
SHELL = 'set -aeo pipefail\n. "$STATE"\n{}\n{{ export -p; printf "cd %q\\n" "$PWD"; }} > "$STATE"'


def steps(page):
    """Python statements, one for each block that is run or saved."""
    for directive, argument, language, code in BLOCK.findall(page.read_text()):
        if directive == "file":
            yield f"__import__('pathlib').Path({argument!r}).write_text({code!r})"
        elif not directive and language == "python":
            yield code
        elif not directive and language in ("sh", "bash", "shell"):
            yield f"__import__('subprocess').run(['bash', '-c', {SHELL.format(code)!r}], check=True)"


def label(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=label)
def test_a_pages_code_runs(page, tmp_path, start_server, need):
    script = "\n".join(steps(page))
    for word, program in PROGRAMS.items():
        if re.search(rf"\b{word}[ /]", script):
            need(program)
    if ADDRESS in script or "examples/workers" in script:
        server = start_server(tmp_path / "server.db")
        script = script.replace(ADDRESS, f"127.0.0.1:{server.port}")
    folder = tmp_path / "work"
    shutil.copytree(ROOT / "examples", folder / "examples", ignore=shutil.ignore_patterns(".cartopt"))
    (folder / "page.py").write_text(script)
    (tmp_path / "state").touch()
    (tmp_path / ".curlrc").write_text("fail\nshow-error\n")  # so that a refusal fails the block
    environment = clean_environment(
        PATH=f"{Path(CARTOPT).parent}{os.pathsep}{os.environ['PATH']}",
        STATE=str(tmp_path / "state"),
        CURL_HOME=str(tmp_path),
        no_proxy="127.0.0.1",
    )
    run = subprocess.run(
        [sys.executable, "page.py"], cwd=folder, env=environment, capture_output=True, text=True, input=""
    )
    assert run.returncode == 0, run.stdout[-3000:] + run.stderr[-3000:]
    if page == ROOT / "README.md":
        assert '"stop_reason":"target"' in run.stdout


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("public", [Optimizer, minimize])
def test_the_example_in_a_docstring_runs(public):
    failed, tried = doctest.testmod(sys.modules[public.__module__])
    assert tried and not failed
