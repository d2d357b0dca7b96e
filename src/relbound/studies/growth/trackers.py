"""The names that Jira, Bugzilla, GitHub, Redmine and hand-kept logs give to their columns."""

import re

from relbound.studies.growth.layout import UNIT

CREATED = (
    *("created", "created at", "created on", "created date", "date created", "creation date"),
    *("creation time", "creation ts", "opened", "opened at", "opened on", "open date"),
    *("date opened", "reported", "reported at", "reported on", "date reported", "report date"),
    *("submitted", "date submitted", "raised", "date raised", "found", "found on", "date found"),
    *("detected", "date detected", "failure date"),
    *("erstellt", "angelegt", "créé", "création", "creado", "creada", "creato", "criado"),
    *("criado em", "aangemaakt op", "data utworzenia", "skapad", "создано", "作成日", "创建于"),
)
"""When a failure was reported."""
DATE = ("date", "datetime", "timestamp", "datum", "fecha", "day", "week", "month", "time")
"""Names that say less, and so come second."""
LATER = re.compile(r"updat|chang|modif|clos|resol|fix|due|dead|view|merg|delta|start|last|target")
"""Occurs in the names of dates that are not those of failures."""
IDS = ("issue key", "key", "bug id", "id", "number", "issue id")
TYPES = ("issue type", "work type", "type", "tracker")
STATES = (
    "resolution",
    "status",
    "bug status",
    "state",
    "state reason",
    "labels",
    "bug severity",
    "severity",
)
OTHERS = ("summary", "short desc", "subject", "title", "priority", "assignee", "description")
EFFORT = ("effort", "hours", "test hours", "test effort", "tests", "weight")

NOT_FAULTS = {
    *("duplicate", "invalid", "rejected", "notabug", "worksforme", "cannotreproduce"),
    *("enhancement", "feature", "newfeature", "improvement", "story", "epic", "task", "subtask"),
    *("support", "question"),
}
"""The `key` of each type or state that says that a row is no new fault."""
FOOTER = re.compile(r"Generated at .* using Jira", re.IGNORECASE)


def key(name: str) -> str:
    """A name without what varies in it: `Created At (UTC)` and `created_at` have the same key."""
    return re.sub(r"[\s_-]", "", UNIT.sub("", name.strip())).casefold()
