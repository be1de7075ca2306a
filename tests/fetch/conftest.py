import ipaddress
import os
import ssl
import sys
from types import SimpleNamespace

import pytest
import urllib3

from fetch.stand_in import TOKEN, StandIn
from support.inputs import recipe, saved

_watch = SimpleNamespace(hosts=None)


def _is_loopback(host):
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _audit(event, arguments):
    if _watch.hosts is None or not event.startswith("socket."):
        return
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    elif event == "socket.getnameinfo":
        host = arguments[0][0]
    else:
        return
    host = host.decode() if isinstance(host, bytes) else host
    _watch.hosts.add(host)
    if not _is_loopback(host):
        raise RuntimeError(f"a test tried to reach {host}")


sys.addaudithook(_audit)


@pytest.fixture(autouse=True)
def hosts_reached(monkeypatch):
    """Stop each connection or look-up beyond loopback, and fail the test even if the error was swallowed."""
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("EARTHDATA_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")
    hosts = _watch.hosts = set()
    try:
        earthaccess = pytest.importorskip("earthaccess")
        monkeypatch.setattr(earthaccess.Store, "__init__", lambda *_, **__: pytest.fail("a Store probes for AWS"))
        yield hosts
    finally:
        _watch.hosts = None
    assert not [host for host in hosts if not _is_loopback(host)]


@pytest.fixture(scope="session")
def _stand_in(tmp_path_factory):
    authority = pytest.importorskip("trustme").CA()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1", "localhost").configure_cert(context)
    stand_in = StandIn(context)
    stand_in.authority = tmp_path_factory.mktemp("tls") / "authority.pem"
    authority.cert_pem.write_to_path(stand_in.authority)
    yield stand_in
    stand_in.close()


@pytest.fixture
def nasa(hosts_reached, _stand_in, monkeypatch, tmp_path):
    """The stand-in, empty, in Earthdata's place; and a token that it takes."""
    from earthaccess.system import System

    from fapar.fetch import earthdata, retries

    _stand_in.reset()
    # earthaccess gives the password only to a login host that is named without a port.
    monkeypatch.setitem(urllib3.connection.port_by_scheme, "https", _stand_in.port)
    monkeypatch.setattr(earthdata, "SYSTEM", System("https://127.0.0.1/search/", "", "", "localhost"))
    monkeypatch.setattr(earthdata, "DOMAINS", ("127.0.0.1", "localhost"))
    monkeypatch.setattr(retries, "PAUSES", (0, 0))
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(_stand_in.authority))
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    return _stand_in


@pytest.fixture
def fetch(nasa, cli, tmp_path):
    """`fapar fetch`, by default for GLASS on h10v05 on days 1, 9 and 17 of 2017. The recipe is left as r.yaml."""

    def call(*arguments, **changes):
        keys = {"period": {"start": "2017-01-01", "end": "2017-01-17"}, "products": {"glass": {}}, **changes}
        inputs = keys.get("inputs", {})
        keys["inputs"] = {**inputs, "lai": {"product": "MCD15A2H", "path": "lai", **inputs.get("lai", {})}}
        result = cli("fetch", saved(recipe(tmp_path, **keys), tmp_path / "r.yaml"), *arguments)
        assert "dummy-" not in result.out + result.err
        return result

    return call


@pytest.fixture
def files(tmp_path):
    """The names of all the files under a folder, hidden ones too."""
    return lambda folder="lai": sorted(path.name for path in (tmp_path / folder).rglob("*") if path.is_file())
