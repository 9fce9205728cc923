"""The OpenAPI document. Routes read their own bodies, so they declare them through `takes`."""

import json
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, TypeAdapter

from app.api.problems import MEDIA_TYPE, Problem

REFERENCE = "#/components/schemas/{model}"
DESCRIPTION = """\
Create a study, **ask** for points, evaluate them, and **tell** the values, until an ask says `finished`.

A JSON body is understood whatever its content type. An infinite number is the string `"Infinity"` or
`"-Infinity"`. Later releases may add fields and stop reasons, and may give a seed other points.
"""

_bodies: set[type[BaseModel]] = set()


def takes(
    *models: type[BaseModel],
    examples: dict[str, Any],
    required: bool = True,
    also: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """A route's `openapi_extra`. `also` holds media types other than JSON."""
    _bodies.update(models)
    schemas = [reference(model) for model in models]
    as_json = {
        "schema": schemas[0] if len(schemas) == 1 else {"anyOf": schemas},
        # As text for now, because FastAPI drops every null from the document.
        "examples": {title: {"value": json.dumps(value)} for title, value in examples.items()},
    }
    return {"requestBody": {"required": required, "content": {"application/json": as_json, **(also or {})}}}


def reference(model: type) -> dict[str, str]:
    return {"$ref": REFERENCE.format(model=model.__name__)}


def form(model: type[BaseModel]) -> dict[str, Any]:
    return {"application/x-www-form-urlencoded": {"schema": reference(model)}}


def document(app: FastAPI) -> dict[str, Any]:
    spec = get_openapi(title=app.title, version=app.version, description=DESCRIPTION, routes=app.routes)
    schemas = spec["components"]["schemas"]
    for model in (*_bodies, Problem):
        schema = TypeAdapter(model).json_schema(ref_template=REFERENCE)
        schemas |= schema.pop("$defs", {}) | {model.__name__: schema}
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    spec["components"]["schemas"] = dict(sorted(schemas.items()))
    spec["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    spec["security"] = [{}, {"token": []}]

    content = {MEDIA_TYPE: {"schema": reference(Problem)}}
    for path in spec["paths"].values():
        for operation in path.values():
            as_json = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            for example in as_json.get("examples", {}).values():
                example["value"] = json.loads(example["value"])
            operation["responses"].pop("422", None)
            operation["responses"] |= {
                "4XX": {"description": "Refused. `detail` names the field and the cure.", "content": content},
                "503": {"description": "The database is away or busy. Try again.", "content": content},
            }
    return spec
