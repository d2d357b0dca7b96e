"""Headless Chromium, driven through its debugging pipe."""

import base64
import json
import os
import re
import select
import subprocess
from contextlib import contextmanager

from support import need

_SECONDS = 120
LETTER, A4 = (8.5, 11), (8.27, 11.69)


class Tab:
    def __init__(self, process):
        self._process, self._unread, self._sent, self._session = process, b"", 0, {}
        self.events = []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.send(f"{domain}.enable")

    def _receive(self):
        pipe = self._process.stdout
        while b"\0" not in self._unread:
            assert select.select([pipe], [], [], _SECONDS)[0], "Chromium does not answer"
            data = os.read(pipe.fileno(), 1 << 20)
            assert data, "Chromium has ended"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def send(self, method, **params):
        self._sent += 1
        message = {"id": self._sent, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != self._sent:
            pass
        assert "result" in answer, answer
        return answer["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def wait_for(self, method, count=1, **values):
        while sum(event.items() >= values.items() for event in self.seen(method)) < count:
            self._receive()

    def open(self, path):
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        self.wait_for("Page.loadEventFired")

    def value(self, script):
        settings = {"returnByValue": True, "awaitPromise": True, "userGesture": True}
        answer = self.send("Runtime.evaluate", expression=script, **settings)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def printed_pages(self, paper=LETTER):
        """The number of pages of the PDF."""
        pdf = self.send("Page.printToPDF", paperWidth=paper[0], paperHeight=paper[1])["data"]
        return len(re.findall(rb"/Type\s*/Page\b", base64.b64decode(pdf)))


@contextmanager
def browser(folder):
    """A tab that saves its downloads in `folder`."""
    command = [
        *("sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"),
        need("chromium-headless-shell"),
        *("--no-sandbox", "--disable-gpu", "--disable-background-networking"),
        *("--remote-debugging-pipe", "--window-size=1280,800", f"--user-data-dir={folder}/user"),
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        tab = Tab(process)
        tab.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
        yield tab
        # Chromium ends when its pipe is closed.
