"""Settings that would save evaluations, as far as the number of workers tells."""

from cartopt_client.formats import Json


def on_settings(config: Json, fields: Json, workers: int) -> str | None:
    """`fields` are those of the study file. A method that it names is the user's choice."""
    if config["method"] == "cartopt" and "method" not in fields:
        return 'Hint: with method = "adaptive" in the study file, most problems need far fewer evaluations.'
    size = config["batch_size"]
    if config["method"] == "adaptive" and config["mode"] == "batch" and size > 2 * max(workers, 2):
        return (
            f"Hint: the search learns only after each batch of {size}, but you evaluate {workers} at a time. "
            f'With mode = "stream", or batch_size = {workers}, it usually needs fewer evaluations.'
        )
    return None
