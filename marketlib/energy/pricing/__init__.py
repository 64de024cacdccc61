"""Price a dispatch by one of the rules, and split each price into its components."""
