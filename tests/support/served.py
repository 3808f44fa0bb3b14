"""The page's server as a process, and a browser's tab on it."""

import contextlib
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass

from playwright.sync_api import expect

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# Far more than any step takes, even on a machine that is busy with other tests.
PATIENCE = 120


def browser_path():
    return next(filter(None, map(shutil.which, BROWSERS)), None)


@dataclass
class Server:
    process: subprocess.Popen
    address: str

    @property
    def port(self):
        return int(self.address.rstrip("/").rpartition(":")[2])

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.communicate(timeout=PATIENCE)


@contextlib.contextmanager
def served(*arguments, **options):
    # A shell's background job inherits an ignored SIGINT.
    code = "import signal, sys; from lagloop._cli import main\n"
    code += "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    words = [sys.executable, "-c", code, "app", "--no-browser", *arguments]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield Server(process, re.search(r"http://\S+", process.stdout.readline())[0])
        finally:
            process.kill()


class Tab:
    """Each action returns once the page has answered it."""

    def __init__(self, context, address):
        expect.set_options(timeout=1000 * PATIENCE)
        self.page, self.requests, self.errors = context.new_page(), [], []
        self.page.set_default_timeout(1000 * PATIENCE)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", self._note)
        self.page.goto(address)
        self.wait()

    def _note(self, message):
        # That includes whatever the content security policy has blocked.
        if message.type == "error":
            self.errors.append(message.text)

    def __getitem__(self, name):
        return self.page.locator(f"#{name}")

    def field(self, name):
        return self.page.locator(f"[name={name}]")

    def wait(self):
        expect(self.page.locator("form")).to_have_attribute("aria-busy", "false")

    def upload(self, path):
        self["upload"].set_input_files(path)
        expect(self["file-name"]).to_have_text(path.name)
        self.wait()

    def choose(self, **values):
        for name, value in values.items():
            self.field(name).select_option(value)
            self.wait()

    def enter(self, **values):
        for name, value in values.items():
            self.field(name).fill(str(value))
            self.field(name).blur()
        self.wait()

    def drag(self, purpose, start, end):
        """Between two shares of the plot's width."""
        self.page.locator(f"[name=drag][value={purpose}]").check()
        plot = self.page.locator("[data-plot=output_plot]")
        plot.scroll_into_view_if_needed()
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        box, count = plot.bounding_box(), self["stretches"].locator("button").count()
        height = box["y"] + box["height"] / 2
        self.page.mouse.move(box["x"] + start * box["width"], height)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + end * box["width"], height, steps=4)
        self.page.mouse.up()
        expect(self["stretches"].locator("button")).to_have_count(count + 1)
        self.wait()

    def copied(self, block):
        self.page.locator(f"[data-copy={block}]").click()
        text = self[block].text_content()
        self.page.wait_for_function(
            "async (text) => (await navigator.clipboard.readText()) === text", arg=text
        )
        return self.page.evaluate("navigator.clipboard.readText()")

    def plotted(self, plot, source):
        """The columns of one of a plot's sources."""
        return self.page.evaluate(
            """([plot, name]) => {
                const page = Bokeh.documents[0].roots().find((root) => root.data?.[plot])
                const {data} = [...page.data[plot].references()].find((m) => m.name === name)
                return Object.fromEntries(Object.entries(data).map(([k, v]) => [k, [...v]]))
            }""",
            [plot, source],
        )
