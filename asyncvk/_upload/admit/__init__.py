"""The first stage: jobs are admitted, wait in line, and are cancelled or given their outcome."""
