"""What the page's server accepts, and how it starts and ends."""

import base64
import http.client
import socket
import struct
import subprocess

import pytest
from lagloop._app.server import LONGEST_MESSAGE, LOOPBACK, _listening
from lagloop._cli import main
from served import PATIENCE, served

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": base64.b64encode(bytes(16)).decode(),
}


@pytest.fixture(scope="module")
def server():
    with served() as server:
        yield server


def get(server, path="/", **headers):
    connection = http.client.HTTPConnection(LOOPBACK, server.port, timeout=PATIENCE)
    connection.request("GET", path, headers=headers)
    return connection.getresponse()


def websocket(server, origin):
    """The response to the handshake, and the socket."""
    token = get(server).read().decode().partition('"token":"')[2].partition('"')[0]
    headers = UPGRADE | {"Origin": origin, "Sec-WebSocket-Protocol": f"bokeh, {token}"}
    connection = http.client.HTTPConnection(LOOPBACK, server.port, timeout=PATIENCE)
    connection.request("GET", "/ws", headers=headers)
    return connection.getresponse(), connection.sock


def test_it_listens_on_the_loopback_address_alone():
    (listener,) = _listening(0)
    with listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_its_own_origin_is_accepted(server):
    page = get(server)
    assert page.status == 200
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert get(server, Host=f"localhost:{server.port}").status == 200
    assert websocket(server, server.address.rstrip("/"))[0].status == 101


@pytest.mark.parametrize("origin", ["http://other.example", "http://127.0.0.1:1", "null"])
def test_a_foreign_origin_is_refused(server, origin):
    assert websocket(server, origin)[0].status == 403
    assert get(server, Origin=origin).status == 403


@pytest.mark.parametrize("path", ["/", "/ws", "/static/js/bokeh.min.js"])
def test_a_foreign_host_is_refused(server, path):
    assert get(server, path, Host=f"other.example:{server.port}").status == 403


@pytest.mark.parametrize(
    "path", ["/autoload.js", "/metadata", "/static/../__init__.py", "/?bokeh-session-id=mine"]
)
def test_nothing_but_the_page_is_served(server, path):
    assert get(server, path).status in (403, 404)


def test_a_message_past_the_limit_is_refused_by_its_header(server):
    # The response holds the connection's reader.
    response, connection = websocket(server, server.address.rstrip("/"))
    connection.sendall(struct.pack("!BBQ4x", 0x81, 0xFF, LONGEST_MESSAGE + 1))
    assert b"message too big" in response.fp.read()
    assert get(server).status == 200


def test_ctrl_c_ends_it_cleanly():
    with served(stderr=subprocess.PIPE) as server:
        assert get(server).status == 200
        assert server.interrupt() == ("", "")
        assert server.process.returncode == 0


def test_a_port_in_use_and_a_missing_file_are_errors(capsys, tmp_path):
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["app", "--no-browser", "--port", port]) == 1
    assert f"cannot listen on port {port}" in capsys.readouterr().err
    assert main(["app", "--no-browser", str(tmp_path / "absent.csv")]) == 1
    assert "check the path" in capsys.readouterr().err
