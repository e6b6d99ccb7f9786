"""The class game: teams bid for their plants from their phones, round after round."""
