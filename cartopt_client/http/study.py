"""A study's routes as methods."""

import logging
import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields as dataclass_fields
from numbers import Integral, Real
from typing import IO, Any
from urllib.parse import quote

from cartopt_client.errors import RefusedError
from cartopt_client.evaluation import Point
from cartopt_client.formats import Json
from cartopt_client.http.connection import Connection
from cartopt_client.http.strict_json import with_infinities
from cartopt_client.http.worker_names import worker_name

STUDIES = "/v1/studies"
WAIT_SECONDS = 20.0
_NOT_GIVEN: Any = object()
_POINT_FIELDS = [*(field.name for field in dataclass_fields(Point)), "seed"]
_NUMERIC = ("value", "values", "constraints", "outputs")

log = logging.getLogger(__name__)


class Batch(list[Point]):
    """The points of one ask. When there are none, `status` says why: "wait" or "finished"."""

    def __init__(self, points: Iterable[Point], status: str) -> None:
        super().__init__(points)
        self.status = status


class RemoteStudy:
    """One study on a server."""

    def __init__(self, connection: Connection, name: str) -> None:
        self.name = name
        self._connection = connection
        self._asked_as: dict[int, str] = {}  # The worker's name for each point that has no value yet.
        # Dots are escaped too, or the name ".." would climb out of the path.
        self._path = f"{STUDIES}/{quote(name, safe='', errors='replace').replace('.', '%2E')}"

    def __repr__(self) -> str:
        return f"<Study {self.name!r} at {self._connection.url}>"

    def read(self) -> Json:
        """The study as the API gives it: status, best, evaluations, config and so on."""
        study: Json = self._connection.request("GET", self._path)
        return study

    def ask(
        self,
        count: int | None = None,
        *,
        wait: float | None = None,
        worker: str | None = None,
        lease_seconds: float | None = None,
        request_id: str | None = None,
    ) -> Batch:
        """Lease up to `count` points. Without `wait`, the batch is empty only if the study has finished."""
        body = _given(
            count=count,
            wait=WAIT_SECONDS if wait is None else wait,
            # Not a worker's own name: a script may exit, and tell later, so its leases are no orphans.
            worker=worker or f"{worker_name()}:script",
            lease_seconds=lease_seconds,
            request_id=request_id or secrets.token_hex(16),
        )
        while True:
            answer = self._post("ask", body)
            if answer["status"] != "wait" or wait is not None:
                points = [as_point(fields, body["worker"]) for fields in answer["points"]]
                self._asked_as.update((point.id, body["worker"]) for point in points)
                return Batch(points, answer["status"])

    def tell(
        self,
        point: Point | int | Mapping[str, Any] | Iterable[Mapping[str, Any]],
        value: float | Mapping[str, Any] | None = _NOT_GIVEN,
        constraints: Iterable[float] | None = None,
        *,
        outputs: Mapping[str, Any] | None = None,
        ran_at: Mapping[str, Any] | Iterable[float] | None = None,
        error: str | None = None,
        worker: str | None = None,
    ) -> Json:
        """Tell one point's result, or several: `{accepted, duplicates, study}`.

            study.tell(point, 0.25)
            study.tell(point, outputs={"mass": 8.9, "stress": [180, 212]})
            study.tell(point, None, error="no mesh")    # the run failed
            study.tell(point, error="node lost")        # try it again
            study.tell([{"id": 7, "value": 0.25}, {"id": 8, "value": 0.5}])

        `ran_at` has the parameter values that were really used, if they are not those of the point.
        """
        if isinstance(value, Mapping) and outputs is None:
            value, outputs = _NOT_GIVEN, value
        result = _given(
            constraints=_plain(constraints), outputs=_plain(outputs), ran_at=_plain(ran_at), error=error
        )
        if value is not _NOT_GIVEN:
            result["value"] = value
        if not isinstance(point, Iterable):
            results = [{"id": _id(point), **result}]
        elif result:
            raise TypeError('Tell one point and its value, or a list of results: [{"id": 7, "value": 0.25}].')
        else:
            results = [dict(point)] if isinstance(point, Mapping) else [dict(each) for each in point]
        for each in results:
            # Without a name, a repeated error would end the lease of the worker that has the point by then.
            holder = worker or self._holder(point if isinstance(point, Point) else each.get("id"))
            if holder and not each.get("worker"):
                each["worker"] = holder
        answer = self._post("tell", {"results": results})
        for each in results:
            if is_final(each) and isinstance(each["id"], Integral):
                self._asked_as.pop(int(each["id"]), None)
        for warning in answer.get("warnings", ()):
            log.warning("%s", warning)
        return answer

    def heartbeat(self, points: Iterable[Point | int], *, worker: str | None = None) -> Json:
        """Extend the leases of these points: `{extended, lost}`."""
        return self._post_as_holders("heartbeat", points, worker)

    def release(self, points: Iterable[Point | int], *, worker: str | None = None) -> Json:
        """Give these points back without using up an attempt: `{released, lost}`."""
        return self._post_as_holders("release", points, worker)

    def state(self) -> Json:
        """The training set, reflection and level set from which the open batch was drawn."""
        state = self._get("state")
        return {key: part if key == "variables" else with_infinities(part) for key, part in state.items()}

    def points(self, status: str | None = None, *, order: str | None = None) -> Iterator[Json]:
        """Every point, or those of one status, in id order. Pages are fetched as they are needed.

        With `order="best"`, the points whose results count, the best first.
        """
        query = _given(status=status, order=order)
        return map(_listed, pages(self._connection, f"{self._path}/points", "points", query))

    def front(self) -> list[Json]:
        """With several objectives: the feasible points that no other beats in all of them."""
        return list(map(_listed, pages(self._connection, f"{self._path}/front", "points", {})))

    def minima(self) -> list[Json]:
        """With `scope="global"`: the best point of each basin that was found, the best first."""
        return list(map(_listed, self._get("minima")["points"]))

    def insights(self) -> Json:
        """What the results show: `{importance, failures, good, bounds}`."""
        return self._get("insights")

    def update(self, **fields: Any) -> Json:
        """Change any of the study's fields but its name, and return the study. Every result is kept.

        `parameters` is the whole new list. The `start` of a new parameter is the value that it had in the
        runs so far. A new goal scores the stored outputs again. `None` gives a field its default.
        """
        study: Json = self._connection.request("PATCH", self._path, fields)
        return study

    def queue(self, points: Mapping[str, Any] | Iterable[Any], *, request_id: str | None = None) -> Json:
        """Have these points handed out next: `{ids, known, study}`.

        Give one point or a list. A point is `{"wall": 2}`, `{"params": {"wall": 2}}` or `{"x": [2, 40]}`.
        A parameter that is left out takes its best value so far.
        """
        listed: list[Any] = [points] if isinstance(points, Mapping) else list(points)
        if listed and isinstance(listed[0], Real):
            listed = [listed]
        body = {"points": list(map(_queued, listed)), "request_id": request_id or secrets.token_hex(16)}
        return self._post("queue", body)

    def withdraw(
        self, ids: Point | int | Iterable[Point | int], *, again: bool = False, reason: str | None = None
    ) -> Json:
        """Make `best` and the search forget these results, which stay listed: `{ids, queued, study}`.

        With `again`, each of their points is offered again under a new id.
        """
        listed = [_id(each) for each in (ids if isinstance(ids, Iterable) else [ids])]
        return self._post("withdraw", _given(ids=listed, again=again, reason=reason))

    def changes(self) -> list[Json]:
        """The study's updates, queued points and withdrawals, the oldest first."""
        return list(pages(self._connection, f"{self._path}/changes", "changes", {}))

    def observe(self, observations: Iterable[Mapping[str, Any]]) -> Json:
        """Add known results, each with `x` or `params`, and `value` or `outputs`: `{added, known, ...}`."""
        return self._post("observations", {"observations": [dict(each) for each in observations]})

    def import_csv(self, data: bytes, columns: Mapping[str, str | int] | None = None) -> Json:
        """Add known results from the bytes of a CSV file: `{added, known, outside, notes, study}`.

        `columns` maps the study's names to the file's headings, or to column numbers that start at 1.
        """
        query = {"column": [f"{name}={heading}" for name, heading in (columns or {}).items()]}
        answer: Json = self._connection.request("POST", f"{self._path}/observations", data, query)
        return answer

    def export_csv(self, file: IO[bytes]) -> None:
        """Write every point to a file that was opened with "wb"."""
        self._connection.download(f"{self._path}/points.csv", file)

    def export_report(self, file: IO[bytes]) -> None:
        """Write the study's page, as HTML that needs no server, to a file that was opened with "wb"."""
        self._connection.download(f"{self._path.removeprefix('/v1')}/report.html", file)

    def stop(self) -> Json:
        """Hand out no more points, and return the study. Results that are on their way are still stored."""
        return self._post("stop", {})

    def resume(self, *, max_evaluations: int | None = _NOT_GIVEN, target: float | None = _NOT_GIVEN) -> Json:
        """Go on with a finished study. `None` removes the budget or the target."""
        changes = {"max_evaluations": max_evaluations, "target": target}
        return self._post("resume", {key: value for key, value in changes.items() if value is not _NOT_GIVEN})

    def delete(self) -> None:
        """Delete the study and all its results, for good."""
        self.read()
        try:
            self._connection.request("DELETE", self._path)
        except RefusedError as error:
            if error.status != 404:  # It was there just now: an attempt was applied, and its answer lost.
                raise

    def _holder(self, point: object) -> str | None:
        """The worker whose lease came with this point, or with this id, if that is known."""
        if isinstance(point, Point):
            return vars(point).get("worker") or self._asked_as.get(point.id)
        return self._asked_as.get(int(point)) if isinstance(point, Integral) else None

    def _post_as_holders(self, action: str, points: Iterable[Point | int], worker: str | None) -> Json:
        """One request for each worker that these points came to, and the answers' lists joined."""
        groups: dict[str | None, list[int]] = {}
        for point in points:
            groups.setdefault(worker or self._holder(point), []).append(_id(point))
        answers = [
            self._post(action, _given(ids=ids, worker=holder))
            for holder, ids in (groups or {worker: []}).items()
        ]
        return {key: sorted(id for answer in answers for id in answer[key]) for key in answers[0]}

    def _get(self, part: str) -> Json:
        answer: Json = self._connection.request("GET", f"{self._path}/{part}")
        return answer

    def _post(self, action: str, body: Json | bytes) -> Json:
        answer: Json = self._connection.request("POST", f"{self._path}/{action}", body)
        return answer


def without_retries(study: RemoteStudy) -> RemoteStudy:
    """For the worker, which has more to do in an outage than to wait."""
    return RemoteStudy(study._connection.without_retries(), study.name)


def listed_point(study: RemoteStudy, point_id: int) -> Json | None:
    query = {"after": point_id - 1, "limit": 1}
    points: list[Json] = study._connection.request("GET", f"{study._path}/points", query=query)["points"]
    return points[0] if points and points[0]["id"] == point_id else None


def as_point(fields: Mapping[str, Any], worker: str | None = None) -> Point:
    """A point from an answer, which may hold fields that a later release has added."""
    return Point(**{name: fields[name] for name in _POINT_FIELDS if name in fields}, worker=worker)


def is_final(result: Mapping[str, Any]) -> bool:
    """Whether a result settles its point, as opposed to asking for another attempt."""
    return "value" in result or "error" not in result


def _queued(point: Any) -> Json:
    """A parameter may be named x or params, so the keys alone do not say which form this is."""
    if not isinstance(point, Mapping):
        return {"x": list(point)}
    given = [point.get("x"), point.get("params")]
    is_wrapped = any(isinstance(each, Iterable) and not isinstance(each, str) for each in given)
    return dict(point) if is_wrapped else {"params": dict(point)}


def _listed(point: Json) -> Json:
    return point | {key: with_infinities(point[key]) for key in _NUMERIC if key in point}


def _plain(given: Iterable[Any] | None) -> Json | list[Any] | None:
    return None if given is None else dict(given) if isinstance(given, Mapping) else list(given)


def _id(point: Point | int) -> int:
    return point.id if isinstance(point, Point) else point


def _given(**fields: Any) -> Json:
    return {key: value for key, value in fields.items() if value is not None}


def pages(connection: Connection, path: str, key: str, query: Json) -> Iterator[Json]:
    while True:
        page = connection.request("GET", path, query=query)
        yield from page[key]
        if page["next"] is None:
            return
        query = query | {"after": page["next"]}
