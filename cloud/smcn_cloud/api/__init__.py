"""The HTTP API. Its handlers are coroutines, so they run in turn with the twin's one writer."""
