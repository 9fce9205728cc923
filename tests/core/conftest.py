import pytest

METHODS = ["cartopt", "adaptive"]


@pytest.fixture(params=METHODS)
def method(request):
    return request.param
