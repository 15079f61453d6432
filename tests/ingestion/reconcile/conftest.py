import pytest
from helpers import tuned


@pytest.fixture(params=[{}, {"BUCKET_EVENTS": 2, "SEGMENT_WEIGHT": 60}], ids=["one bucket", "many buckets"])
def any_buckets(request):
    with tuned(request.param):
        yield
