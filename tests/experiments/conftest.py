"""The command in process, and a real headless Chromium that can reach only this machine."""

import os
import shutil

import pytest

from experiments.cli import main

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
LOCAL = ("file:", "data:", "blob:", "about:")


@pytest.fixture
def swarm_cli(tmp_path, monkeypatch, capsys):
    """Run `swarm ARGUMENTS` in an empty folder, check its exit status and return its output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr("sys.argv", ["swarm", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run


def without_browser(reason):
    if os.environ.get("SWARM_REQUIRE_BROWSER") == "1":
        pytest.fail(f"SWARM_REQUIRE_BROWSER=1, but {reason}", pytrace=False)
    pytest.skip(f"browser test skipped: {reason}")


# Playwright holds this thread's event loop while it runs, so it must not outlive a module:
# async tests elsewhere need the loop.
@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        without_browser("Chromium is not installed")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        without_browser("the playwright package is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=OFFLINE)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A page whose outward requests, script errors and dialogs all fail the test."""
    problems = []

    def refuse(route):
        problems.append(f"request to {route.request.url}")
        route.abort()

    def dismiss(dialog):
        problems.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    def note_error(message):
        if message.type == "error":
            problems.append(f"console: {message.text}")

    context = browser.new_context(viewport={"width": 1280, "height": 800}, offline=True)
    context.route(lambda url: not url.startswith(LOCAL), refuse)
    context.set_default_timeout(20_000)
    tab = context.new_page()
    tab.on("pageerror", lambda error: problems.append(f"page error: {error}"))
    tab.on("console", note_error)
    tab.on("dialog", dismiss)
    yield tab
    context.close()
    assert not problems
