"""State a problem and hold an answer: Scenario, Plan, the audit, errors and files."""
