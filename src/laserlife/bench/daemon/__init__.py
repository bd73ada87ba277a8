"""The process around the control loop: signals, mailbox, locks, alerts and nightly jobs."""
