"""What the template of a study's page is given."""

import hashlib
import json
from typing import Any

from sqlalchemy import Connection

from app.dashboard import design, failures, findings, glance, goal, trend
from app.dashboard.plots import front, partition, results
from app.studies import activity, changes, fronts
from app.studies.study import StoredStudy, settings_columns

LATEST = 200  # leases and results, from which the workers are judged
LATEST_CHANGES = 20
CLOCK_SECONDS = 10  # how often "5 min ago" is written anew


def context(connection: Connection, study: StoredStudy, now: float) -> dict[str, Any]:
    latest = activity.latest_leases(connection, study, LATEST)
    running = activity.oldest_running_leases(connection, study, LATEST)
    runs = activity.latest_runs(connection, study, LATEST)
    on_front = fronts.load(connection, study).ids.tolist()
    return {
        "study": study,
        "now": now,
        "stamps": stamps(study, now),
        "layout": layout(study),
        "goal": goal.sentence(study),
        "objectives": goal.objectives(study),
        "status": glance.status(study),
        "progress": trend.progress(connection, study, on_front, now),
        "pace": glance.pace(study, runs, now),
        "workers": glance.workers(study, latest, running, runs, now),
        "best": design.of_best(study),
        "feasible": goal.is_feasible(study.best),
        "front_size": len(on_front),
        "colouring": front.colouring(study),
        "minima": findings.minima(connection, study),
        "strong_pairs": findings.strong_pairs(study),
        "queued": activity.queued_ids(connection, study, LATEST),
        "failed": failures.failed_points(connection, study),
        "retried": failures.failed_attempts(connection, study, latest),
        "changes": changes.latest(connection, study, LATEST_CHANGES + 1),
        "changes_shown": LATEST_CHANGES,
        "sample_size": results.sample_size(study),
        "pair": partition.first_pair(study) if len(study.settings.search_space.free) else None,
    }


def stamps(study: StoredStudy, now: float) -> dict[str, str]:
    """For each kind of content, a text that changes when it does."""
    tick = int(now // CLOCK_SECONDS)
    iterations = f"{study.id}.{study.version}.{study.revision}"
    found = f"{iterations}.{study.evaluations}.{study.arrivals}.{study.best_id}.{study.findings.arrivals}"
    points = f"{found}.{study.open}.{study.leased}"
    limits = f"{study.settings.max_evaluations}.{study.settings.target}"
    return {
        "iterations": iterations,
        "best": f"{study.id}.{study.version}.{study.best_id}",
        "results": found,
        "insights": f"{found}.{study.running}",
        "points": points,
        "leases": f"{points}.{tick if study.leased else 0}",
        "page": f"{points}.{study.stop_reason}.{limits}.{tick}",
    }


def layout(*studies: StoredStudy) -> str:
    """A text that changes when a page needs other plots or forms, and so must be loaded anew."""
    settings = [(study.id, settings_columns(study.settings)["settings"]) for study in studies]
    return hashlib.blake2b(json.dumps(settings).encode(), digest_size=8).hexdigest()
