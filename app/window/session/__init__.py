"""What Record and Control share: setting a session up, and running it."""
