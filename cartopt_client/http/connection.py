"""Requests to one server: the address, the token, retries, and errors in words."""

import copy
import itertools
import json
import ssl
from collections.abc import Mapping
from typing import IO, Any

import httpx

from cartopt_client.errors import CartoptError, RefusedError, UnavailableError
from cartopt_client.http.proxies import errors_of, proxy_for
from cartopt_client.http.retries import with_retries

# A server that has never answered is more likely a mistyped address than an outage.
FIRST_CONTACT_SECONDS = 1.0
# A fault in the server, unlike an outage, does not pass by waiting.
ATTEMPTS_AFTER_A_FAULT = 5
CONNECT_SECONDS = 10.0
ANSWER_SECONDS = 120.0
# OpenSSL's codes for the checks of RFC 5280 that Python makes from 3.13 on (VERIFY_X509_STRICT).
STRICT_CHECKS = range(78, 95)


class Connection:
    """Safe to share between threads. Every request sent through it must be safe to repeat."""

    def __init__(self, url: str, token: str | None, retry_seconds: float) -> None:
        address = _parse_address(url)
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._retry_seconds = retry_seconds
        self._has_answered = False
        proxy = proxy_for(address)
        self._route = f"{self.url} through the proxy {proxy.netloc.decode()}" if proxy else self.url
        self._network_errors: tuple[type[Exception], ...] = (httpx.RequestError, *errors_of(proxy))
        self._http = httpx.Client(
            base_url=self.url,
            auth=(address.username, address.password) if address.userinfo and not token else None,
            headers=_authorization(token),
            timeout=httpx.Timeout(ANSWER_SECONDS, connect=CONNECT_SECONDS),
            transport=_transport(address, proxy),  # Given one, httpx ignores the environment's proxies.
        )

    def close(self) -> None:
        self._http.close()

    def without_retries(self) -> "Connection":
        twin = copy.copy(self)
        twin._retry_seconds = 0
        return twin

    def request(
        self,
        method: str,
        path: str,
        body: Mapping[str, Any] | bytes | None = None,
        query: Mapping[str, Any] | None = None,
    ) -> Any:
        """The answer's JSON. An outage is ridden out for `retry_seconds`; `bytes` are sent as CSV."""
        content = body if body is None or isinstance(body, bytes) else _encode(body)
        headers = {"Content-Type": "text/csv" if isinstance(body, bytes) else "application/json"}
        request = self._http.build_request(method, path, content=content, params=query, headers=headers)
        response = self._send(request, stream=False)
        try:
            return response.json() if response.content else None
        except ValueError:
            raise CartoptError(f"{self.url} does not answer like a CARTopt server. Check the URL.") from None

    def download(self, path: str, file: IO[bytes]) -> None:
        response = self._send(self._http.build_request("GET", path), stream=True)
        try:
            for chunk in response.iter_bytes():
                file.write(chunk)
        except httpx.RequestError as error:
            raise UnavailableError(f"The download from {self.url} broke off: {error}") from None
        finally:
            response.close()

    def _send(self, request: httpx.Request, stream: bool) -> httpx.Response:
        faults = itertools.count(1)

        def should_repeat(error: CartoptError, seconds: float) -> bool:
            if isinstance(error, RefusedError):
                return error.status == 500 and next(faults) <= ATTEMPTS_AFTER_A_FAULT
            return seconds < self._retry_seconds and (self._has_answered or seconds < FIRST_CONTACT_SECONDS)

        return with_retries(lambda: self._send_once(request, stream), should_repeat)

    def _send_once(self, request: httpx.Request, stream: bool) -> httpx.Response:
        try:
            response = self._http.send(request, stream=stream)
            if not response.is_success:
                response.read()
        except self._network_errors as error:
            raise UnavailableError(f"Cannot reach {self._route}: {_reason(error)}") from None
        detail = None if response.is_success else _problem_detail(response)
        if response.is_success or detail:
            self._has_answered = True
        if response.is_success:
            return response
        status = response.status_code
        message = detail or f"{self.url} answered {status} {response.reason_phrase}."
        # While the server behind them is away, some proxies answer 404 or 500.
        from_proxy = not detail and (status == 500 or (status == 404 and self._has_answered))
        if status > 500 or status in (408, 429) or from_proxy:
            raise UnavailableError(message)
        if response.has_redirect_location:
            message += f" It points to {response.headers['location']}: use that server's URL."
        elif status == 404 and not detail:
            message += " Check the URL, with its path prefix if it has one."
        raise RefusedError(message, status)


def _parse_address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url.strip() if "://" in url else f"http://{url.strip()}")
    except httpx.InvalidURL as error:
        raise CartoptError(f"The server's URL is not valid: {error}") from None
    if address.scheme not in ("http", "https") or not address.host or address.query:
        raise CartoptError("The server's URL must look like http://host:8000 or https://host/prefix.")
    if not 0 < (address.port or 80) < 2**16:  # The system would wrap it round to another port.
        raise CartoptError(f"The server's URL is not valid: there is no port {address.port}.")
    return address


def _transport(address: httpx.URL, proxy: httpx.URL | None) -> httpx.HTTPTransport:
    try:
        # Loading the certificates takes time, and plain HTTP needs none.
        return httpx.HTTPTransport(verify=address.scheme == "https" or proxy is not None, proxy=proxy)
    except OSError as error:
        raise CartoptError(f"Cannot load the certificates: {error}. Check SSL_CERT_FILE.") from None


def _reason(error: Exception) -> str:
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if not isinstance(cause, ssl.SSLCertVerificationError):
        return str(error) or type(error).__name__
    if cause.verify_code in STRICT_CHECKS:
        advice = (
            "Python 3.13 and later check certificates strictly, and refuse an authority made by a plain "
            "`openssl req -x509`. Make it again with `-addext keyUsage=critical,keyCertSign,cRLSign`: "
            'see "TLS" in docs/server.md.'
        )
    else:
        advice = (
            "It must be in date and name this host. If it is from your own authority, "
            "set SSL_CERT_FILE to the authority's certificate."
        )
    return f"the certificate was refused ({cause.verify_message.rstrip('.')}). {advice}"


def _authorization(token: str | None) -> dict[str, str]:
    token = (token or "").strip()
    # Checked here because the HTTP library's own complaint would quote the token.
    if not (token.isascii() and token.isprintable()):
        raise CartoptError("The token holds a line break or a character that is not ASCII. Copy it again.")
    return {"Authorization": f"Bearer {token}"} if token else {}


def _encode(body: Mapping[str, Any]) -> bytes:
    def plain(value: Any) -> Any:
        if hasattr(value, "tolist"):  # NumPy's arrays and scalars
            return value.tolist()
        raise TypeError(f"{value!r} cannot be sent: use numbers, text, lists and dicts.")

    return json.dumps(body, default=plain).encode()


def _problem_detail(response: httpx.Response) -> str | None:
    if not response.headers.get("content-type", "").startswith("application/problem+json"):
        return None
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return None
