"""What the client reads from a study's fields, as a study file or the server gives them."""

from cartopt_client.formats import Json

GOAL_FIELDS = ("minimize", "maximize", "fit")


def parameter_names(fields: Json) -> list[str]:
    if fields.get("parameters"):
        return [parameter["name"] for parameter in fields["parameters"]]
    x0 = fields.get("x0")
    return [f"x{number + 1}" for number in range(len(x0) if isinstance(x0, list) else 1)]
