"""Studies with a history, made over HTTP."""

import itertools
import math

MIXED = [
    {"name": "r", "low": 100, "high": 1e5, "log": True},
    {"name": "fixed", "low": 3, "high": 3},
    {"name": "stages", "low": 1, "high": 8, "integer": True},
    {"name": "gain", "start": 1e9, "radius": 1e9},
]


def mixed(x):
    return abs(math.log10(x[0]) - 3.3) + abs(x[2] - 5) + abs(x[3] / 1e9 - 1.5)


def cone(x):
    return sum(abs(number - 0.3) for number in x)


class Search:
    def __init__(self, server, name, token=None, **fields):
        self.http, self.name = server.http, name
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.url = f"{server.url}/studies/{name}"
        start = {} if "parameters" in fields else {"x0": [1.0, 2.0]}
        study = {"name": name, "seed": 1} | start | fields
        answer = self.http.post("/v1/studies", json=study, headers=self.headers)
        assert answer.is_success, answer.text

    def post(self, action, **body):
        answer = self.http.post(f"/v1/studies/{self.name}/{action}", json=body, headers=self.headers)
        return answer.raise_for_status().json()

    def read(self, part=""):
        return self.http.get(f"/v1/studies/{self.name}{part}", headers=self.headers).raise_for_status().json()

    def plot(self, path, **query):
        return self.http.get(f"{self.url}/{path}", params=query).raise_for_status().json()

    def run(self, objective, batches, worker="node"):
        """The objective gives a value, or the fields of a result."""
        for _ in range(batches):
            points = self.post("ask", worker=worker)["points"]
            outcomes = [objective(point["x"]) for point in points]
            results = [
                {"id": point["id"]} | (outcome if isinstance(outcome, dict) else {"value": outcome})
                for point, outcome in zip(points, outcomes, strict=True)
            ]
            if results:
                self.post("tell", results=results)
        return self


BEAM = {
    "minimize": "mass",
    "require": ["deflection <= 5", "stress <= 250", "2 * wall < width"],
    "batch_size": 8,
    "parameters": [
        {"name": "material", "choices": ["steel", "aluminium", "titanium"]},
        {"name": "wall", "low": 1, "high": 6, "step": 0.5},
        {"name": "width", "low": 20, "high": 80},
    ],
}
TRADE_OFF = BEAM | {"minimize": ["mass", "deflection"], "require": ["stress <= 250"], "max_evaluations": 400}


def beam(x):
    """A square tube with a load at its end."""
    index, wall, width = x
    density, modulus = [(7.85, 210e3), (2.7, 70e3), (4.5, 114e3)][index]
    inertia = (width**4 - (width - 2 * wall) ** 4) / 12
    deflection = 1e12 / (3 * modulus * inertia)
    outputs = {
        "mass": density * (width**2 - (width - 2 * wall) ** 2) / 1000,
        "deflection": deflection,
        "stress": 1e6 * width / (2 * inertia),
        "mesh": "fine" if wall < 2 else "coarse",
        "place": [0.0, 250.0, 500.0, 750.0, 1000.0],
        "sag": [-deflection * s**2 * (3 - s) / 2 for s in (0, 0.25, 0.5, 0.75, 1)],
    }
    return {"outputs": outputs}


def known_beams():
    """Results to import, so that a test does not depend on where the search goes."""
    grid = itertools.product(range(3), (1.5, 3, 4.5), (40, 60, 75))
    return [{"x": list(x)} | beam(x) for x in grid]
