"""Times the slider in a browser: ``PYTHONPATH=tests/support python tests/app/time_slider.py``."""

import statistics
import time

import lagloop as ll
from playwright.sync_api import sync_playwright
from served import Tab, browser_path, served

STOPS = (1.7, 1.5, 1.8, 1.4, 1.9, 1.3, 2.0, 1.2)
# From the slider's event to the second frame after the answer, by when the plots are painted.
MOVE = """async (slider, ms) => {
    const frame = () => new Promise(requestAnimationFrame)
    const start = performance.now()
    slider.value = ms
    slider.dispatchEvent(new Event("input"))
    while (slider.form.ariaBusy === "true") await frame()
    await frame()
    await frame()
    return (performance.now() - start) / 1000
}"""


def sweep(tab):
    seconds = [tab.field("ms").evaluate(MOVE, str(ms)) for ms in STOPS]
    return f"median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s"


if __name__ == "__main__":
    with served(ll.example_log()) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path())
        for device in ("", "klipper", "marlin"):
            for pause in (0, 10):
                with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
                    tab = Tab(context, server.address)
                    if device:
                        tab.choose(device=device)
                        tab.enter(actuator_low=0, actuator_high=100)
                    tab.enter(installed_0=4, installed_1=0.05)
                    time.sleep(pause)
                    print(f"{device or 'any PID'}, after {pause} s: {sweep(tab)}")
