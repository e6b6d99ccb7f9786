"""What a rule's explanations are made of. Each rule tells its own explanation with these parts."""
