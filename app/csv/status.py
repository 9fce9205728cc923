"""What a row's status says about its value, in this program's words and in other tools'."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Outcome = Literal["done", "failed", "unfinished", "open", "unknown"]

WORD_COLUMNS = ("status", "state", "trial_status", "trial_state", "run_status", "job_status", "eval_status")
YES_IS_DONE = ("success", "successful", "succeeded", "ok", "converged", "valid", "feasible")
YES_IS_FAILED = ("failed", "fail", "failure", "crashed")
EXIT_CODES = ("exit_code", "exitcode", "exit_status", "return_code", "returncode")
STATUS_COLUMNS = (*WORD_COLUMNS, *YES_IS_DONE, *YES_IS_FAILED, *EXIT_CODES)

_YES = re.compile(r"true|t|yes|y|1(?:[.,]0*)?|wahr|ja|vrai|oui")
_NO = re.compile(r"false|f|no|n|0(?:[.,]0*)?|falsch|nein|faux|non")
_NOTHING = re.compile(r"|-+|n/?a|nan|null|none")
_FAILED = re.compile(
    r"\b(?:fail\w*|err|errors?|errored|crash\w*|prun\w*|abort\w*|abandon\w*|cancel\w*|kill\w*|stopped|broken?"
    r"|time ?d? ?out|diverg\w*|invalid|infeasible|incomplete|unconverged|unsuccessful|interrupted|exception"
    r"|rejected|preempted|oom|out of memory|segfault|bad|nok"
    r"|fehler|fehlgeschlagen|abgebrochen|échec|erreur)\b"
)
_UNFINISHED = re.compile(
    r"\b(?:running|waiting|pending|queued|new|scheduled|submitted|staged|candidate|reserved|suspended|paused"
    r"|started|in progress|planned|to ?do|skipped|withdrawn|unfinished|not (?:yet )?run)\b"
)
_DONE = re.compile(
    r"\b(?:done|ok|okay|completed?|success\w*|succeeded|finished|terminated|converged?|pass(?:ed)?|valid|good"
    r"|feasible|evaluated|fertig|erfolgreich)\b"
)
_NOT = re.compile(r"\b(?:not|no|non|never|without)\b")
_NO_FAILURE = re.compile(r"\b(?:no|without|0) (?:errors?|failures?)\b")


@lru_cache(maxsize=1024)
def outcome(column: str, cell: str) -> Outcome:
    """`open` is a row of an export that had no result then. Someone may have filled in its value since."""
    cell = unicodedata.normalize("NFKC", cell)
    text = cell.strip().casefold()
    if _NOTHING.fullmatch(text) or (column in WORD_COLUMNS and text in ("open", "leased")):
        return "open" if text in ("open", "leased") else "done"
    if column in EXIT_CODES and re.fullmatch(r"-?[0-9][0-9:.,]*", text):  # Slurm writes 0:0
        return "failed" if text.strip("0:.,") else "done"
    is_flag = column in (*YES_IS_DONE, *YES_IS_FAILED) or (text.isalpha() and len(text) > 1)
    if is_flag and (_YES.fullmatch(text) or _NO.fullmatch(text)):
        return "failed" if bool(_YES.fullmatch(text)) == (column in YES_IS_FAILED) else "done"
    words = _NO_FAILURE.sub("ok", re.sub(r"[\W_]+", " ", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell)).casefold())
    if _FAILED.search(words):
        return "failed"
    if _DONE.search(words):
        return "failed" if _NOT.search(words) else "done"
    return "unfinished" if _UNFINISHED.search(words) else "unknown"
