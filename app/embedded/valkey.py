"""The bundled Valkey. It keeps nothing on disk: Postgres holds the truth."""

import socket
from pathlib import Path

from app.embedded.children import Child
from app.embedded.folder import DataFolder
from app.embedded.processes import Command
from app.embedded.wheels import valkey_binary

ROLE = "valkey"


class Valkey(Child):
    def __init__(self, folder: DataFolder, scratch: Path) -> None:
        sockets = scratch / "kv"
        sockets.mkdir(mode=0o700)
        self.socket_path = sockets / "valkey.sock"
        self.url = f"unix://{self.socket_path}"
        arguments = [
            *(str(valkey_binary()), "--port", "0", "--unixsocket", str(self.socket_path), "--unixsocketperm", "600"),
            *("--save", "", "--appendonly", "no", "--loglevel", "warning"),
        ]
        super().__init__(Command(ROLE, arguments, {"LC_ALL": "C"}, sockets, log=folder.log_for(ROLE)), folder)

    def is_ready(self) -> bool:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(1)
            try:
                connection.connect(str(self.socket_path))
                connection.sendall(b"PING\r\n")
                return connection.recv(16).startswith(b"+PONG")
            except OSError:
                return False
