"""A real nginx with the shipped configuration, in front of replicas on loopback."""

import os
import re
import socket

from tests.support.processes import ROOT, Process, free_port

_TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


class Nginx(Process):
    def __init__(self, folder, replicas):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        super().__init__(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"], folder)
        text = (ROOT / "deploy" / "nginx.conf").read_text()
        servers = "".join(rf"server 127.0.0.1:{replica.port} \1;" for replica in replicas)
        # Only addresses and paths change.
        for pattern, ours in {
            r"resolver .*\n *server \S+ (.*) resolve;": servers,
            r"listen 8000;": f"listen 127.0.0.1:{self.port};",
            r"/var/log/nginx/": "",
            r"(?<=\nhttp \{)": "".join(f"{kind}_temp_path {kind};" for kind in _TEMPORARY),
        }.items():
            text, count = re.subn(pattern, ours, text)
            assert count == 1, pattern
        user = "user root;" if os.geteuid() == 0 else ""  # `nobody` may not enter the folder
        (self.folder / "nginx.conf").write_text(f"daemon off; pid nginx.pid; {user}\n{text}")

    def answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
