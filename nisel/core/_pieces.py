"""Cut a range into slices, to work through a large array a piece at a time."""


def pieces(count: int, size: int) -> list[slice]:
    """Cut a range of `count` into slices of `size`, which is at least 1."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
