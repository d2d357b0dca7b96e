"""The code that runs inside a Dask worker, without a cluster."""

import pytest

from relbound.campaign.cluster import remote
from relbound.campaign.cluster.shipping import Payload
from relbound.campaign.workers.pool import WorkerEnded


def test_a_cancelled_task_raises_so_that_dask_cannot_resume_it_with_no_answer(monkeypatch):
    monkeypatch.setattr(remote, "_cancellation", lambda: lambda: True)
    with pytest.raises(WorkerEnded, match="cancelled"):
        remote.run_task("run", Payload.of("job"), Payload.of("task"))
