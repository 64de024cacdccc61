"""What users read: tables, settlement, explanations, notes and warnings."""
