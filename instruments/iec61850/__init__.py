"""A network port as the whole bench: Sampled Values out, GOOSE in."""
