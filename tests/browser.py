"""Drives a real Chromium, offline, through its DevTools pipe."""

import base64
import json
import os
import shutil
import subprocess

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
# What the tests' scripts may call.
PRELUDE = """
var titled = (title) => [...document.querySelectorAll("figure")]
  .find((figure) => figure.querySelector("h2, h3").textContent.startsWith(title));
var set = (control, value) => {
  control.value = value;
  control.dispatchEvent(new Event(control.matches("select") ? "change" : "input"));
};
var settled = async () => {
  await Promise.all([...charts.values()].map((chart) => chart.ready));
  for (let n = 0; n < 3; n++) await new Promise(requestAnimationFrame);
};
"""


class Browser:
    """One tab. `errors` has what its pages wrote to the console, or threw."""

    def __init__(self, profile):
        options = [*OFFLINE, f"--user-data-dir={profile}", "--remote-debugging-pipe"]
        # Chromium reads commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", BROWSER, *options]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.count, self.unread, self.session, self.errors, self.events = 0, b"", {}, [], []
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log"):
            self.send(f"{domain}.enable")
        self.send("Page.addScriptToEvaluateOnNewDocument", source=PRELUDE)

    def close(self):
        self.process.communicate(timeout=30)  # it ends when its pipe closes

    def send(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self._read()).get("id") != self.count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _read(self):
        while b"\0" not in self.unread:
            chunk = self.process.stdout.read1(1 << 20)
            assert chunk, "Chromium has ended"
            self.unread += chunk
        text, _, self.unread = self.unread.partition(b"\0")
        message = json.loads(text)
        self.events.append(method := message.get("method"))
        if method in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"):
            self.errors.append(message["params"])
        return message

    def load(self, method, **params):
        """Send a command that loads a page, and wait for the page."""
        self.events.clear()
        self.send(method, **params)
        while "Page.loadEventFired" not in self.events:
            self._read()

    def open(self, address, width=1280):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.load("Page.navigate", url="about:blank")
        self.errors.clear()
        self.load("Page.navigate", url=address)
        self.run("await settled()")

    def run(self, script):
        """Return what the body of an async function returns."""
        wrapped = f"(async () => {{ {script} }})()"
        answer = self.send(
            "Runtime.evaluate", expression=wrapped, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def pdf(self):
        return base64.b64decode(self.send("Page.printToPDF", preferCSSPageSize=True)["data"])
