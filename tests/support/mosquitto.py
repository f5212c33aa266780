"""A real MQTT broker."""

import socket
import subprocess

from tests.support.processes import Process, free_port


class Mosquitto(Process):
    def __init__(self, folder):
        self.port = free_port()
        super().__init__(["mosquitto", "-c", "mosquitto.conf"], folder)
        settings = f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        (self.folder / "mosquitto.conf").write_text(settings)

    def answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def publish(self, topic, *payloads, retain=False):
        command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(self.port), "-t", topic, "-l"]
        lines = "".join(f"{payload}\n" for payload in payloads)
        subprocess.run([*command, *["-r"] * retain], input=lines, text=True, check=True)
