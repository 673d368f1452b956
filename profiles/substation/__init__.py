"""The formats of a digital substation: Sampled Values and GOOSE frames, capture files, and SCL."""
