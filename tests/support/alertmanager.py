"""A real Alertmanager, on loopback."""

import httpx

from tests.support.processes import Process, free_port


class Alertmanager(Process):
    def __init__(self, folder):
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}/api/v2/alerts"
        flags = ["--config.file=config.yml", "--storage.path=.", "--cluster.listen-address="]
        super().__init__(
            ["prometheus-alertmanager", *flags, f"--web.listen-address={address}"], folder
        )
        (folder / "config.yml").write_text("route: {receiver: none}\nreceivers: [{name: none}]")

    def answers(self):
        try:
            return httpx.get(self.url).is_success
        except httpx.TransportError:
            return False

    def alerts(self):
        return httpx.get(self.url).json()
