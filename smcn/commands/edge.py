def edge() -> None:
    raise NotImplementedError
