"""The HELICS processes of a run, the wire format between them, and the launcher."""
