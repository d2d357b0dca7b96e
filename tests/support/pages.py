"""Reading an HTML report."""

import csv
import io
import re
import shlex
from html import unescape
from pathlib import Path


class Page:
    def __init__(self, report):
        """`report` is what `Results.report` returned, or the file."""
        self.report, self.path = report, Path(getattr(report, "file", report))
        self.html = self.path.read_text()

    def text(self, start="<main>", stop="</main>"):
        part = self.html.split(start, 1)[1].split(stop, 1)[0]
        return " ".join(unescape(re.sub("<[^>]*>", " ", re.sub("</?code>", "", part))).split())

    @property
    def front(self):
        return self.text(stop='<div class="appendix">')

    def claim(self, number=1):
        return self.text(f'id="claim-{number}">', "</section>")

    @property
    def sections(self):
        return re.findall('<section id="([^"]*)"', self.html)

    def table(self, name):
        found = re.search(f'data-name="{name}".*?<template>(.*?)</template>', self.html, re.S)
        return list(csv.DictReader(io.StringIO(unescape(found[1]))))

    def commands(self, verb):
        lines = re.findall(f"<code>relbound ({verb} .*?)</code>", self.html)
        return [shlex.split(unescape(line)) for line in lines]
