def cloud() -> None:
    raise NotImplementedError
