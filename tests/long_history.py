"""Rows that make a study's history long, written straight into its tables."""

from sqlalchemy import text


def add_results(connection, study, first, last, *, imported=False, iteration="0", failed="false"):
    """Copies of the best result, numbered i = first to last, each with a point, a score and a lease."""
    numbers = f"WITH RECURSIVE n(i) AS (SELECT {first} UNION ALL SELECT i + 1 FROM n WHERE i < {last})"
    mark = "-i" if imported else "i"
    digest = f"CAST({mark} AS BLOB)" if connection.dialect.name == "sqlite" else f"int4send({mark})"
    best = f"(SELECT {{}} FROM evaluations WHERE id = {study.best_id})"
    before = connection.scalar(text("SELECT max(id) FROM evaluations"))
    point = connection.scalar(text(best.format("point_id")[1:-1]))
    new = f"FROM evaluations WHERE id > {before}"
    statements = [
        f"""INSERT INTO points (study_id, x, digest)
            {numbers} SELECT study_id, x, {digest} FROM n, points WHERE id = {point}""",
        f"""INSERT INTO evaluations (study_id, point_id, repeat, version, iteration, kind, status, priority,
                told, has_value, output_size, number, arrival, attempts, expiries,
                created_at, started_at, finished_at)
            {numbers} SELECT {study.id},
                (SELECT id FROM points WHERE study_id = {study.id} AND digest = {digest}),
                0, 0, {iteration}, '{"observed" if imported else "sample"}',
                CASE WHEN {failed} THEN 'failed' ELSE 'done' END, 0, {best.format("told")}, true, 0,
                {"NULL" if imported else "i"}, -i, 1, 0, 1, i, i FROM n""",
        f"""INSERT INTO scores (evaluation_id, scoring, study_id, violation, loss, numbers, improved)
            SELECT id, 0, study_id, 0, id, told, id % 3 = 0 {new}""",
        f"""INSERT INTO leases (study_id, evaluation_id, seconds, started_at, expires_at, ended_at, outcome)
            SELECT study_id, id, 1, id, id, id, CASE WHEN status = 'done' THEN status ELSE 'error' END
            {new} AND number IS NOT NULL""",
    ]
    for statement in statements:
        connection.execute(text(statement))
