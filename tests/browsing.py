"""Chromium for the tests of pages, with its requests and errors recorded."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright


@contextmanager
def browser(**options):
    """Give a context, and the addresses that its pages ask for. No page may log an error."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    requests, errors = [], []
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium)
        context = launched.new_context(timezone_id="America/Los_Angeles", **options)
        context.set_default_timeout(60_000)
        context.on("request", lambda request: requests.append(request.url))
        context.on("weberror", lambda error: errors.append(error.error))
        context.on("console", lambda message: errors.append(message.text))
        yield context, requests
    assert errors == []
