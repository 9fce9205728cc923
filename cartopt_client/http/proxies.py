"""Which proxy of the environment, if any, a server is reached through.

The HTTP library's own reading of NO_PROXY ignores address ranges, and fails on most IPv6 entries.
"""

import ipaddress
import re
from urllib.request import getproxies

import httpx

from cartopt_client.errors import CartoptError

# With each of these spellings of SOCKS 5, the proxy looks up the server's name.
SCHEMES = {"http": "http", "https": "https", "socks": "socks5", "socks5": "socks5", "socks5h": "socks5"}
DEFAULT_PORTS = {"http": 80, "https": 443}

# A port follows a name, an IPv4 address or a bracket. In a bare IPv6 address, the last number is no port.
_WITH_PORT = re.compile(r"(\[.*\]|[^:]*):([0-9]{1,5})")


def proxy_for(server: httpx.URL) -> httpx.URL | None:
    settings = getproxies()
    kind = server.scheme if settings.get(server.scheme) else "all"
    exceptions = settings.get("no", "").lower().replace(",", " ").split()
    if not settings.get(kind) or _is_loopback(server) or any(_covers(entry, server) for entry in exceptions):
        return None
    text = settings[kind].strip()
    try:
        proxy = httpx.URL(text if "://" in text else f"http://{text}")
    except httpx.InvalidURL:
        proxy = httpx.URL()
    if proxy.scheme not in SCHEMES or not proxy.host or not 0 < (proxy.port or 80) < 2**16:
        # The value is not shown, because it may hold a password.
        raise CartoptError(
            f"{kind.upper()}_PROXY must look like http://host:3128, https://host:3128 or socks5://host:1080. "
            f"To reach the server without a proxy, add {server.host} to NO_PROXY."
        )
    return proxy.copy_with(scheme=SCHEMES[proxy.scheme])


def errors_of(proxy: httpx.URL | None) -> tuple[type[Exception], ...]:
    """What a request through this proxy can raise, beside the HTTP library's own errors."""
    if proxy is None or proxy.scheme != "socks5":
        return ()
    try:
        from socksio import SOCKSError
    except ImportError:
        raise CartoptError(
            f"The proxy {proxy.host} is a SOCKS proxy, which needs one more package: pip install socksio. "
            "To reach the server without a proxy, add its host to NO_PROXY."
        ) from None
    return (SOCKSError,)


def _covers(entry: str, server: httpx.URL) -> bool:
    """Whether one entry of NO_PROXY stands for this server."""
    scheme, _, host = entry.rpartition("://")
    if scheme not in ("", "all", server.scheme):
        return False
    host = host.rstrip("/")
    if match := _WITH_PORT.fullmatch(host):
        if int(match[2]) != (server.port or DEFAULT_PORTS[server.scheme]):
            return False
        host = match[1]
    if host == "*":
        return True
    if address := _ip_address(server):
        try:
            return address in ipaddress.ip_network(re.sub(r"[\[\]]", "", host), strict=False)
        except ValueError:
            return False
    domain = host.lstrip("*").strip(".")
    names = (server.host, server.raw_host.decode())  # They differ if the name is not ASCII.
    return any(f".{name.rstrip('.')}".endswith(f".{domain}") for name in names)


def _is_loopback(server: httpx.URL) -> bool:
    address = _ip_address(server)
    return address.is_loopback if address else server.host.rstrip(".") == "localhost"


def _ip_address(server: httpx.URL) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(server.host.partition("%")[0])
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, ipaddress.IPv6Address) else address
