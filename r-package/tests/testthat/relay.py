"""Print a free port of 127.0.0.1, and join the first two connections to it."""

import select
import socket

with socket.create_server(("127.0.0.1", 0)) as server:
    server.settimeout(120)
    print(server.getsockname()[1], flush=True)
    first, second = server.accept()[0], server.accept()[0]

while (ready := select.select([first, second], [], [], 120)[0]) and (data := ready[0].recv(65536)):
    (second if ready[0] is first else first).sendall(data)
