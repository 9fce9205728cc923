"""One study's routes, as a script with an HTTP library would call them."""

import json


def not_strict(word):
    raise AssertionError(f"the answer holds a bare {word}")


def answer(response, status=200):
    assert response.status_code == status, response.text
    return json.loads(response.text, parse_constant=not_strict)


def refusal(response, status=422):
    """The detail of a problem document."""
    problem = answer(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["status"] == status
    return problem["detail"]


def kink(x):
    return sum(abs(number - 1) for number in x)


class Routes:
    def __init__(self, http, name):
        self.http, self.name, self.path = http, name, f"/v1/studies/{name}"

    def try_create(self, **fields):
        start = {} if "parameters" in fields else {"x0": [-1.2, 1]}
        return self.http.post("/v1/studies", content=json.dumps({"name": self.name} | start | fields))

    def create(self, **fields):
        return answer(self.try_create(**{"seed": 1} | fields), 201)

    def try_update(self, **fields):
        return self.http.patch(self.path, content=json.dumps(fields))

    def update(self, **fields):
        return answer(self.try_update(**fields))

    def post(self, route, **fields):
        return self.http.post(f"{self.path}/{route}", content=json.dumps(fields))

    def do(self, route, **fields):
        return answer(self.post(route, **fields))

    def get(self, route="", **query):
        return answer(self.http.get(f"{self.path}/{route}".rstrip("/"), params=query))

    def ask(self, count=None, **fields):
        return self.do("ask", count=count, **fields)["points"]

    def ask_id(self, **fields):
        return self.ask(1, **fields)[0]["id"]

    def tell(self, points, f=kink):
        return self.do("tell", results=[{"id": point["id"], "value": f(point["x"])} for point in points])

    def tell_outputs(self, points, simulate):
        return self.do("tell", results=[{"id": p["id"], "outputs": simulate(p["params"])} for p in points])

    def send(self, route, body):
        """A body as it is: a form, say."""
        return self.http.post(f"{self.path}/{route}", content=body)

    def everything(self):
        """To compare before and after a request that must change nothing."""
        return self.get(), self.points(), self.get("changes")

    def point(self, id):
        return self.get("points", after=id - 1, limit=1)["points"][0]

    def points(self, **query):
        return self.get("points", limit=10_000, **query)["points"]

    def finish(self, f=kink, count=None):
        while points := self.ask(count):
            self.tell(points, f)
        return self.get()
