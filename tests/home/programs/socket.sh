# shellcheck shell=bash
# An agent listens on a Unix socket in the home directory, for longer than names are trusted.

work() {
    mkdir -p .agent
    rm -f .agent/socket
    python3 - <<'END'
import os, socket, subprocess, time

with socket.socket(socket.AF_UNIX) as agent:
    agent.bind(".agent/socket")
    os.chmod(".agent/socket", 0o600)
    agent.listen()
    for call in range(40):
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(".agent/socket")
            client.sendall(b"%d" % call)
            with agent.accept()[0] as served:
                assert served.recv(9) == b"%d" % call
        if call == 20:
            os.utime(".agent/socket")
            subprocess.run(["xcachectl", "refresh", ".agent"], check=True)
        time.sleep(0.1)
END
}

check() { [[ $(stat -c '%F %a' .agent/socket) == "socket 600" ]]; }
