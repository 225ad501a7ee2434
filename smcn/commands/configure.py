def configure() -> None:
    raise NotImplementedError
