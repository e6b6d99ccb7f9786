"""What the buses do where the paper's own steps would stop with prices still wrong."""
