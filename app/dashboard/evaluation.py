"""One evaluation, opened: how it ran, and all its outputs."""

from typing import Any

from app.dashboard import design, table
from app.dashboard.plots.axes import finite
from app.dashboard.responses import Reader, render
from app.studies import rows
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy
from cartopt_core.problem.outputs import Outputs, size_of

ORIGINS = {
    "repeat": "Another run of an earlier point",
    "start": "The start point",
    "queued": "Queued by a user",
    "observed": "Imported",
}


def view(reader: Reader, study: StoredStudy, row: Evaluation, outputs: Outputs, now: float) -> dict[str, Any]:
    """`outputs` may lack the long series."""
    result = table.result_of(study, row)
    state, asked = table.state(study, row, result), study.coordinates.unpack(row.x)
    html = render(
        reader,
        "study/evaluation.html",
        study=study,
        row=row,
        now=now,
        state=state,
        origin=ORIGINS.get(row.kind, f"Drawn in iteration {row.iteration:,}"),
        design=design.of_result(study, result, outputs),
        seed=rows.seed_of(study.settings, row)
        if study.settings.noise and row.kind != "observed"
        else row.seed,
        asked=study.settings.space.params(asked) if row.ran_at else None,
        outside=study.settings.space.why_outside(asked) if state == "set aside" else None,
        can_withdraw=state != "withdrawn" and not rows.is_pending(row),
        lacks_series=size_of(outputs) < row.output_size,
    )
    series = [(name, value) for name, value in outputs.items() if isinstance(value, list)]
    return {
        "html": html,
        "series": [{"name": name, "numbers": list(map(finite, one))} for name, one in series],
    }
