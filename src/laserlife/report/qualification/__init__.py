"""The short report that is signed and sent to a customer. Each section has a module and a template."""
