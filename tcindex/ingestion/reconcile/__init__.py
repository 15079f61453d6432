"""What arriving rows make of the stored events: duplicates, replaced steps and the attributes of cases."""
