"""What positions, logs and links share: one reader of text tables, and the meaning of cells."""
