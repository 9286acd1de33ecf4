"""The second stage: workers read, plan, create and decode groups of jobs into the staging ring."""
