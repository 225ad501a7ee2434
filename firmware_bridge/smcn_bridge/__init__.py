"""The serial link between a gateway and a controller: bytes in, events out."""
