"""A real Prometheus and a real node exporter."""

import subprocess

import yaml

from tests.support.processes import Process, free_port


class Prometheus(Process):
    def __init__(self, folder, *flags):
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        usual = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        usual += ["--storage.remote.flush-deadline=1s", f"--web.listen-address={self.address}"]
        super().__init__(["prometheus", *usual, *flags], folder)

    def configure(self, config):
        (self.folder / "prometheus.yml").write_text(yaml.safe_dump(config))

    def backfill(self, series, times):
        """`series` has the values of each `name{labels}`, at `times` in seconds."""
        lines = [
            f"{name} {value} {time}\n"
            for name, values in series.items()
            for value, time in zip(values, times, strict=True)
        ]
        (self.folder / "past.txt").write_text("".join(lines) + "# EOF\n")
        command = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "past.txt", "data"]
        subprocess.run([*command, "--max-block-duration=480h"], cwd=self.folder, check=True)

    def answers(self):
        return "Server is ready" in self.log()


class NodeExporter(Process):
    """With few collectors, so that it can be scraped often."""

    def __init__(self, folder):
        self.address = f"127.0.0.1:{free_port()}"
        collectors = [f"--collector.{name}" for name in ("cpu", "loadavg", "meminfo", "vmstat")]
        flags = [f"--web.listen-address={self.address}", "--collector.disable-defaults"]
        super().__init__(["prometheus-node-exporter", *flags, *collectors], folder)

    def answers(self):
        return "Listening on" in self.log()
