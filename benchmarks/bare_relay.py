"""The least that a recording gateway could do in Python: poll without sleeping, append to a file, and pass bytes on.

It runs as a script, with the port to listen on and the port to dial.
"""

import os
import select
import socket
import sys

_LOOPBACK = "127.0.0.1"


def relay(client: socket.socket, venue: socket.socket) -> None:
    journal = os.open("journal", os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
    other_end = {client.fileno(): venue, venue.fileno(): client}
    sockets = select.poll()
    for each in (client, venue):
        each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sockets.register(each, select.POLLIN)
    while True:
        for fd, _ in sockets.poll(0):
            data = os.read(fd, 65_536)
            if not data:
                return
            os.write(journal, data)
            other_end[fd].sendall(data)


if __name__ == "__main__":
    own_port, venue_port = map(int, sys.argv[1:])
    with socket.create_server((_LOOPBACK, own_port)) as door:
        relay(door.accept()[0], socket.create_connection((_LOOPBACK, venue_port)))
