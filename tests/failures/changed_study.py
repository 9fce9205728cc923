"""A study that a user changes while its worker runs and the server is killed."""

import math
import secrets
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.failures.clients import STUDIES, get, points_of

NAME = "changed"
VARIABLES = 6


def parameters(width):
    return [{"name": f"x{j + 1}", "start": 1, "low": -width, "high": width} for j in range(VARIABLES)]


SETTINGS = {"name": NAME, "parameters": parameters(4), "mode": "stream", "batch_size": 5, "seed": 7}


class User:
    """Sends one change at a time. If it gets no answer, it looks at the study and sends the change again."""

    def __init__(self, server, chance):
        self.server, self.chance, self.pool = server, chance, ThreadPoolExecutor(1)
        self.made = 0  # changes
        self.seconds = 0.02  # that the last answer took

    def begin_change(self):
        self.before = get(self.server, NAME)
        config, best = self.before["config"], self.before["best"]
        width = self.chance.choice([w for w in (2, 3, 4) if w != config["parameters"][0]["high"]])
        direction = "maximize" if config["direction"] == "minimize" else "minimize"
        x = [self.chance.uniform(-2, 2) for _ in range(VARIABLES)]
        requests = [
            ("PATCH", NAME, {"parameters": parameters(width)}),
            ("PATCH", NAME, {"direction": direction}),
            ("POST", f"{NAME}/queue", {"points": [{"x": x}], "request_id": secrets.token_hex(8)}),
            *([("POST", f"{NAME}/withdraw", {"ids": [best["id"]], "again": True})] if best else []),
        ]
        self.request = self.chance.choice(requests)
        self.answered = self.pool.submit(self._send)

    def end_change(self):
        """Call this when the server is back. Gives what happened to the change, for the counts."""
        events = ["changes"]
        if not self.answered.result():
            made = len(self._changes()) - self.made
            events.append(("cut off before they held", "cut off after they held")[made])
            events += [] if self._is_whole(made) else ["torn"]
            assert self._send()
        self.made += 1
        return events + ([] if len(self._changes()) == self.made and self._is_whole(True) else ["torn"])

    def _send(self):
        (method, path, body), start = self.request, time.monotonic()
        try:
            response = self.server.http.request(method, f"{STUDIES}/{path}", json=body)
        except httpx.TransportError:
            return False
        assert response.is_success, response.text
        self.seconds = min(0.2, time.monotonic() - start)
        return True

    def _changes(self):
        return get(self.server, f"{NAME}/changes?limit=1000")["changes"]

    def _is_whole(self, is_made):
        """Whether the fields, the points, their scores and the best all agree. Results come meanwhile."""
        points, study = points_of(self.server, NAME), get(self.server, NAME)
        (method, _, body), config = self.request, study["config"]
        if method == "PATCH":
            shows_it = config != self.before["config"]
        elif "ids" in body:
            shows_it = any([p["id"]] == body["ids"] and p["status"] == "withdrawn" for p in points)
        else:
            shows_it = any(p["x"] == body["points"][0]["x"] for p in points)

        width, sign = config["parameters"][0]["high"], 1 if config["direction"] == "minimize" else -1
        done = [point for point in points if point["status"] == "done"]
        valid = [point for point in done if max(map(abs, point["x"])) <= width]
        set_aside = [p["id"] for p in points if p["status"] in ("done", "withdrawn") and p not in valid]
        best = study["best"] or {"id": None, "value": sign * math.inf}
        return (
            shows_it == bool(is_made)
            and valid == [point for point in done if point["feasible"] is not None]
            and all(sign * best["value"] <= sign * point["value"] for point in valid if point["feasible"])
            and best["id"] not in set_aside
        )
