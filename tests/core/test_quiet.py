import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from sourcing.core.quiet import ignoring_warnings

pytestmark = pytest.mark.filterwarnings("error")


def test_only_the_named_warnings_of_this_thread_are_dropped():
    with ignoring_warnings("far tail"), ThreadPoolExecutor(1) as other:
        warnings.warn("far tail of the law", stacklevel=1)
        with pytest.raises(UserWarning):
            warnings.warn("something else", stacklevel=1)
        assert isinstance(other.submit(warnings.warn, "far tail").exception(), UserWarning)


def test_blocks_that_overlap_leave_the_hosts_filters():
    before, first, second = list(warnings.filters), ignoring_warnings(), ignoring_warnings()
    first.__enter__()
    second.__enter__()
    warnings.filterwarnings("ignore", "the host's own")
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert warnings.filters[0][1].pattern == "the host's own" and warnings.filters[1:] == before
