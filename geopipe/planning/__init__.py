"""Conditions, their partition into groups, and the plan."""
