"""What a build says about a project's source."""

import re

from relbound.config import load
from relbound.studies.workspace import Workspace


def remarks(project_folder, module=None):
    """The text of each finding, by its id."""
    workspace = Workspace(load(project_folder / "relbound.toml"))
    return {finding.id: finding.text for finding in workspace.subject_of(module).remarks}


def named(found, id):
    """The variables that a finding names, without their owners."""
    listed = re.match(r"The code (?:may carry|writes) (.*?)(?: from one|, but)", found.get(id, ""))
    return {item.split()[0] for item in listed[1].split(", ")} if listed else set()
