"""From windows to a training loop: the order of an epoch, the DataLoader, its workers and its background thread."""
