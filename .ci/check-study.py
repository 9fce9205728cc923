"""Run the example study with the installed package, in the current folder, and open its pages."""

import json
import re
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import httpx

from app.service.background import running

shutil.copytree(Path(__file__).parent.parent / "examples" / "discontinuous", "discontinuous")
cartopt = Path(sys.executable).with_name("cartopt")
command = [cartopt, "run", "discontinuous/study.toml", "--workers", "2", "--json"]
study = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
assert study["status"] == "finished" and study["best"]["value"] < 1e-4, study
assert all(files(package).joinpath("py.typed").is_file() for package in ("cartopt_core", "cartopt_client"))

with running("cartopt.db") as (url, _), httpx.Client(base_url=url, trust_env=False) as http:
    for path in ("/", f"/studies/{study['name']}", "/docs", "/openapi.json", "/metrics"):
        page = http.get(path).raise_for_status()
        for script in re.findall(r'<script[^>]* src="([^"]+)"', page.text):
            http.get(page.url.join(script)).raise_for_status()
print("The installed package works.")
