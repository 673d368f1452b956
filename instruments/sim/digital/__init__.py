"""The simulated relay's network side: it subscribes to Sampled Values and publishes GOOSE."""
