import gc


def pytest_collection_finish():
    """Matplotlib and CVXPY set off many collections, and each would walk all that is imported."""
    gc.freeze()
