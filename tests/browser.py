"""Open a page in Chromium, with no network, and read the JSON that its script leaves."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest


def body_of(file, *more):
    chromium = shutil.which("chromium") or pytest.skip("needs chromium")
    flags = ["--headless", "--no-first-run", "--dump-dom", *more]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND")
    unwanted = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags += [f"--disable-{feature}" for feature in unwanted]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [chromium, *flags, f"--user-data-dir={file.parent / 'profile'}", file.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(html.unescape(re.search("<body[^>]*>(.*)</body>", dom, re.DOTALL)[1]))
