"""What a user can ask for, declared once. It imports no heavy library, so that help is quick."""
